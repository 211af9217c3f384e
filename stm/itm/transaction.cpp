// SPDX-License-Identifier: MIT
// Beginning, restarting, cancelling and committing, and the choice between the two copies of a
// transaction that GCC compiles: one with barriers and one without.
#include "stm/itm/transaction.hpp"

#include "stm/itm/exceptions.hpp"
#include "stm/itm/in_place.hpp"

namespace tmsched::itm {
namespace {

// What the compiler says of a transaction.
enum : uint32_t {
  has_instrumented_code = 0x1,
  has_uninstrumented_code = 0x2,
  never_cancels = 0x8,  // nor does any transaction written inside it
  goes_irrevocable = 0x40,
};

// What _ITM_beginTransaction tells the compiled code.
enum : uint32_t {
  run_instrumented = 0x1,
  run_uninstrumented = 0x2,
  save_locals = 0x4,
  restore_locals = 0x8,
  skip_body = 0x10,
};

// Reasons for _ITM_abortTransaction.
enum : uint32_t { by_user = 0x1, of_outermost = 0x10 };

bool needs_irrevocability(uint32_t properties) {
  return (properties & (has_instrumented_code | goes_irrevocable)) != has_instrumented_code;
}

bool may_skip_barriers(uint32_t properties) {
  constexpr uint32_t both = has_uninstrumented_code | never_cancels;
  return (properties & both) == both;
}

// In the uninstrumented copy, the transactions written inside have no barriers either. So one that
// holds a cancel takes the other copy, even when it is irrevocable itself.
uint32_t irrevocable_path(uint32_t properties) {
  return may_skip_barriers(properties) ? run_uninstrumented : run_instrumented;
}

// For an attempt that has just begun.
uint32_t choose_path(stm::descriptor& tx, transaction& state) {
  if (needs_irrevocability(state.properties)) {
    go_irrevocable(tx);
    return irrevocable_path(state.properties);
  }
  if (tx.levels.depth() == 0 && tx.is_alone() && may_skip_barriers(state.properties) &&
      tmsched_detail_drop_barriers(&tx, false)) {
    state.undoable = false;
    return run_uninstrumented;
  }
  return run_instrumented | save_locals;
}

transaction& clear_state(stm::descriptor& tx, bool undoable) {
  transaction& state = state_of(tx.levels.top());
  state.flattened = state.catches = 0;
  state.id = 0;
  state.undoable = undoable;
  return state;
}

[[gnu::noinline]] uint32_t set_checkpoint(stm::descriptor& tx, uint32_t properties,
                                          const registers& caller) {
  transaction& state = clear_state(tx, true);
  state.properties = properties;
  state.uncaught = uncaught_exceptions();
  state.caller = caller;
  return choose_path(tx, state);
}

stm::descriptor& begin_level(uint32_t flags, const registers& caller) {
  return stm::of(tmsched_detail_begin_at(flags, caller.code, unwind, caller.stack));
}

[[gnu::noinline]] uint32_t begin_nested(stm::descriptor& tx, uint32_t properties,
                                        const registers& caller) {
  if (tx.levels.top().unwind != unwind) {
    // Its restart may be an exception, and GCC compiles the barriers as calls that throw none.
    if (tx.may_restart()) {
      tmsched_detail_fatal(
          "a GCC transaction began inside a transaction of another interface, "
          "which must be irrevocable for that");
    }
  } else if ((properties & never_cancels) != 0) {
    transaction& parent = state_of(tx.levels.top());
    if (needs_irrevocability(properties)) go_irrevocable(tx);
    ++parent.flattened;
    return parent.undoable ? run_instrumented : irrevocable_path(properties);
  }
  return set_checkpoint(begin_level(0, caller), properties, caller);
}

[[gnu::noinline]] uint32_t begin_in_general(uint32_t properties, const registers& caller) {
  stm::descriptor& tx = stm::of(tmsched_detail_current());
  if (tx.mode() != stm::mode::idle) return begin_nested(tx, properties, caller);
  store_in_place(tx);
  // The flag spares a restart. Where it is likely to run alone anyway, it would only cost time.
  const bool ask = needs_irrevocability(properties) && !tx.self.alone;
  return set_checkpoint(begin_level(ask ? TMSCHED_TX_IRREVOCABLE : 0, caller), properties, caller);
}

// Returns where its begin was called from.
registers cancel_level(stm::descriptor& tx) {
  transaction& state = state_of(tx.levels.top());
  if (!state.undoable) {
    tmsched_detail_fatal(
        "__transaction_cancel in a transaction that has run code without barriers");
  }
  abandon_exceptions(state);
  const registers caller = state.caller;
  tmsched_detail_try_cancel(&tx, true);
  return caller;
}

}  // namespace

void go_irrevocable(stm::descriptor& tx) {
  tmsched_detail_drop_barriers(&tx, true);
  for (size_t depth = 0; depth <= tx.levels.depth(); ++depth) {
    stm::level& level = tx.levels.at(depth);
    if (level.unwind == unwind) state_of(level).undoable = false;
  }
}

void unwind(tmsched_tx* raw) {
  stm::descriptor& tx = stm::of(raw);
  transaction& state = state_of(tx.levels.top());
  abandon_exceptions(state);
  state.flattened = 0;
  tmsched_private_rerun(raw);  // returns only for the outermost
  tmsched_itm_resume(choose_path(tx, state) | restore_locals, &state.caller);
}

}  // namespace tmsched::itm

extern "C" {

uint32_t tmsched_itm_begin(uint32_t properties, const tmsched::itm::registers* caller) {
  using namespace tmsched::itm;
  tmsched::stm::descriptor* const tx = tmsched::stm::current_or_null();
  if (tx == nullptr || tx->mode() != tmsched::stm::mode::idle || needs_irrevocability(properties) ||
      !stores_in_place(*tx)) [[unlikely]] {
    return begin_in_general(properties, *caller);
  }
  begin_level(0, *caller);
  // As under a plain lock, or at the start of a turn. It then needs no checkpoint either.
  if (tx->is_alone() && may_skip_barriers(properties) && tmsched_detail_drop_barriers(tx, false)) {
    clear_state(*tx, false);
    return run_uninstrumented;
  }
  return set_checkpoint(*tx, properties, *caller);
}

void _ITM_commitTransaction() {
  tmsched::stm::descriptor& tx = tmsched::itm::running();
  uint32_t& flattened = tmsched::itm::state_of(tx.levels.top()).flattened;
  if (flattened != 0) [[unlikely]] {
    --flattened;
  } else {
    tmsched_tx_commit(&tx);
  }
}

// An exception that leaves a transaction commits it.
void _ITM_commitTransactionEH(void* exception) {
  using namespace tmsched::itm;
  tmsched::stm::descriptor& tx = running();
  transaction& state = state_of(tx.levels.top());
  if (state.flattened != 0) {
    --state.flattened;
  } else if (!tmsched_detail_try_commit(&tx)) {
    _ITM_cxa_begin_catch(exception);  // so that it ends with the attempt's other exceptions
    unwind(&tx);
  }
}

[[noreturn]] void _ITM_abortTransaction(uint32_t reason) {
  using namespace tmsched::itm;
  if ((reason & ~of_outermost) != by_user) {
    tmsched_detail_fatal("_ITM_abortTransaction was given a reason other than a user's cancel");
  }
  tmsched::stm::descriptor* const tx = running_or_null();
  if (tx == nullptr || tx->levels.top().unwind != unwind) {
    tmsched_detail_fatal("__transaction_cancel outside a GCC transaction");
  }
  while ((reason & of_outermost) != 0 && tx->levels.depth() != 0 &&
         tx->levels.at(tx->levels.depth() - 1).unwind == unwind) {
    cancel_level(*tx);
  }
  const registers caller = cancel_level(*tx);
  tmsched_itm_resume(skip_body | restore_locals, &caller);
}

// The interface has one mode to change to: serial and irrevocable.
void _ITM_changeTransactionMode(int /*mode*/) {
  tmsched::itm::go_irrevocable(tmsched::itm::running());
}
}
