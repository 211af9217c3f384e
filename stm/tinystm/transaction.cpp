// SPDX-License-Identifier: MIT
// Starting, committing and aborting. Nesting is flat, so a nest is one transaction of the core.
#include "stm/tinystm/transaction.hpp"

#include <utility>

#include "stm/tinystm/callbacks.hpp"
#include "stm/tinystm/timestamps.hpp"

namespace tmsched::tinystm {
namespace {

[[noreturn]] void unwind(tmsched_tx* raw);

void set_status(stm_tx& tx, status next) {
  tx.status = next;
  choose_access_path(tx);
}

void become_irrevocable(stm_tx& tx) {
  tmsched_tx_become_irrevocable(&tx.core);
  if (tx.wanted == irrevocability::serial) tmsched_detail_drop_barriers(&tx.core, true);
}

// Once the core has begun an attempt.
[[gnu::always_inline]] inline void enter_attempt(stm_tx& tx) {
  set_status(tx, status::active);
  if (tx.attributes.no_extend) [[unlikely]]
    tx.newest_allowed = timestamps::estimate_now();
  if (tx.wanted != irrevocability::none) [[unlikely]]
    become_irrevocable(tx);
}

[[gnu::always_inline]] inline void begin(stm_tx& tx) {
  if (stm::current_or_null() != &tx.core) [[unlikely]] {
    tmsched_detail_fatal(
        "stm_start on a fiber, on another thread's descriptor, or after tmsched_thread_detach");
  }
  const uint32_t flags = begin_flags.load(stm::relaxed) |
                         (tx.wanted != irrevocability::none ? TMSCHED_TX_IRREVOCABLE : 0);
  if (const tmsched_manager* const manager = chosen_manager.load(std::memory_order_acquire)) {
    const tmsched_tx_options options{sizeof options, flags, nullptr, manager};
    tmsched_detail_begin(&options, tx.site, unwind);
    tx.core.levels.top().boundary = tx.boundary;
  } else {
    tmsched_detail_begin_at(flags, tx.site, unwind, tx.boundary);
  }
  enter_attempt(tx);
}

// `site` and `boundary` are the return address and the stack pointer of the caller of stm_start.
sigjmp_buf* start(stm_tx& tx, stm_tx_attr_t attributes, void* site, void* boundary) {
  if (tx.nesting != 0) [[unlikely]] {
    is_in_attempt(tx);
    ++tx.nesting;
    return nullptr;
  }
  if (attributes.no_extend) [[unlikely]]
    timestamps::enable();
  tx.site = reinterpret_cast<uintptr_t>(site);
  tx.boundary = reinterpret_cast<uintptr_t>(boundary);
  tx.attributes = attributes;
  tx.wrote = tx.dated = false;
  begin(tx);
  tx.nesting = 1;
  registered.start.call();
  return &tx.checkpoint;
}

int reason_for(observe::cause why) {
  switch (why) {
    case observe::cause::locked:
      return STM_ABORT_WR_CONFLICT;
    case observe::cause::validation:
      return STM_ABORT_VALIDATE;
    case observe::cause::killed:
    case observe::cause::displaced:
      return STM_ABORT_KILLED;
    case observe::cause::irrevocable:
      return STM_ABORT_IRREVOCABLE;
    default:
      return STM_ABORT_OTHER;
  }
}

// Gives back what an unusually large transaction needed.
template <class Entry>
void empty(stm::log_array<Entry>& list) {
  constexpr size_t large_bytes = size_t{1} << 16;
  list.clear();
  if (list.capacity_bytes() >= large_bytes) list.shrink();
}

void note_abort(stm_tx& tx, int reason) {
  statistics& counted = tx.counted;
  ++counted.aborts;
  if ((reason & STM_ABORT_EXPLICIT) == 0) ++counted.aborts_by_kind[kind_of(reason)];
  counted.max_retries = std::max(counted.max_retries, ++counted.retries);
  counted.aborted_once += counted.retries == 1 ? 1 : 0;
  counted.aborted_twice += counted.retries == 2 ? 1 : 0;

  set_status(tx, status::aborted);
  empty(tx.on_commit);
  empty(tx.freed);
  // The core calls it between attempts, where it may wait for other threads.
  if (!registered.abort.empty()) {
    tmsched_tx_on_abort(
        &tx.core, [](void*) { registered.abort.call(); }, nullptr);
  }
}

void give_up(stm_tx& tx) {
  tx.nesting = 0;
  tmsched_detail_try_cancel(&tx.core, true);
}

void unwind(tmsched_tx* raw) {
  stm_tx& tx = self();
  const int reason =
      tx.reason != 0 ? std::exchange(tx.reason, 0) : reason_for(tx.core.failed.conflict.cause);
  const bool guarded = std::exchange(tx.guarded, false), dated = std::exchange(tx.dated, false);
  note_abort(tx, reason);
  tx.nesting = tx.core.levels.depth() == 0 ? 1 : 0;
  if (tx.core.levels.depth() != 0)
    tmsched_private_rerun(raw);  // restarts the enclosing transaction

  if (tx.attributes.no_retry) {
    if (!guarded) tmsched_detail_fatal("a no_retry transaction aborted inside another interface");
    give_up(tx);
  } else if (dated && tx.wanted == irrevocability::none) {
    // Its timestamp came from unit loads, which the program may now leave it to repeat.
    give_up(tx);
    tx.nesting = 1;
    set_status(tx, status::suspended);
  } else {
    tmsched_private_rerun(raw);
    enter_attempt(tx);
  }
  const bool serial = tx.status == status::active && tx.wanted == irrevocability::serial;
  siglongjmp(tx.checkpoint, reason | (serial ? STM_PATH_UNINSTRUMENTED : STM_PATH_INSTRUMENTED));
}

[[gnu::always_inline]] inline void commit_attempt(stm_tx& tx) {
  if (tx.wrote) timestamps::stamp_stores(tx.core);
  // In this order, since a callback may use memory that the transaction frees.
  for (size_t i = tx.on_commit.size(); i-- > 0;) {
    tmsched_tx_on_commit(&tx.core, tx.on_commit[i].function, tx.on_commit[i].argument);
  }
  for (void* const memory : tx.freed) tmsched_tx_free(&tx.core, memory);
  empty(tx.on_commit);
  empty(tx.freed);
  tx.nesting = 0;
  tx.wanted = irrevocability::none;
  set_status(tx, status::idle);
  tmsched_tx_commit(&tx.core);
}

// Such a transaction has no use for its checkpoint, so the jump can end here.
[[gnu::noinline]] bool try_step_once(stm_tx& tx, function_ref<void> step) {
  if (sigsetjmp(tx.checkpoint, 0) != 0) return false;
  tx.guarded = true;
  step();
  tx.guarded = false;
  return true;
}

}  // namespace

bool is_in_attempt(stm_tx& tx) {
  if (tx.status == status::suspended) {
    begin(tx);
    tx.nesting = 1;
  }
  return tx.status == status::active;
}

bool try_step(stm_tx& tx, function_ref<void> step) {
  if (tx.status == status::aborted) return false;
  if (!is_in_attempt(tx)) tmsched_detail_fatal("a call that needs stm_start was made without it");
  if (tx.attributes.no_retry) return try_step_once(tx, step);
  step();
  return true;
}

void abort_attempt(stm_tx& tx, int reason) {
  tx.reason = reason;
  tmsched_detail_restart(&tx.core);
}

}  // namespace tmsched::tinystm

using namespace tmsched::tinystm;

sigjmp_buf* stm_start(stm_tx_attr_t attr) {
  return start(self(), attr, __builtin_return_address(0), __builtin_dwarf_cfa());
}

sigjmp_buf* stm_start_tx(stm_tx* tx, stm_tx_attr_t attr) {
  return start(*tx, attr, __builtin_return_address(0), __builtin_dwarf_cfa());
}

int stm_commit_tx(stm_tx* tx) {
  if (tx->nesting > 1) {
    --tx->nesting;
    return 1;
  }
  if (!registered.precommit.empty() && is_in_attempt(*tx)) registered.precommit.call();
  if (tx->direct) [[likely]] {
    commit_attempt(*tx);
  } else if (!try_step(*tx, [&] { commit_attempt(*tx); })) {
    return 0;
  }
  statistics& counted = tx->counted;
  ++counted.commits;
  counted.min_retries = std::min(counted.min_retries, std::exchange(counted.retries, 0));
  registered.commit.call();
  return 1;
}

void stm_abort_tx(stm_tx* tx, int abort_reason) {
  const int reason = abort_reason | STM_ABORT_EXPLICIT;
  try_step(*tx, [&] {
    if (is_irrevocable(*tx)) tmsched_detail_fatal("stm_abort in an irrevocable transaction");
    if (!tx->attributes.no_retry && (reason & STM_ABORT_NO_RETRY) != STM_ABORT_NO_RETRY) {
      abort_attempt(*tx, reason);
    }
    note_abort(*tx, reason);
    give_up(*tx);
  });
}

int stm_set_irrevocable_tx(stm_tx* tx, int serial) {
  const bool in_attempt = is_in_attempt(*tx);
  tx->wanted =
      std::max(tx->wanted, serial != 0 ? irrevocability::serial : irrevocability::instrumented);
  return in_attempt && try_step(*tx, [&] { become_irrevocable(*tx); });
}

sigjmp_buf* stm_get_env_tx(stm_tx* tx) { return tx->nesting == 0 ? &tx->checkpoint : nullptr; }
int stm_aborted_tx(stm_tx* tx) { return tx->status == status::aborted; }
int stm_irrevocable_tx(stm_tx* tx) { return is_irrevocable(*tx); }

int stm_active_tx(stm_tx* tx) {
  return tx->status == status::active || (tx->status == status::suspended && tx->nesting != 0);
}

int stm_killed_tx(stm_tx* tx) {
  return tx->status == status::active && !is_irrevocable(*tx) && tx->core.is_killed();
}

stm_tx_attr_t stm_get_attributes_tx(stm_tx* tx) {
  stm_tx_attr_t attributes = tx->attributes;
  if (tx->wrote) attributes.read_only = 0;
  return attributes;
}

int stm_commit() { return stm_commit_tx(&self()); }
void stm_abort(int abort_reason) { stm_abort_tx(&self(), abort_reason); }
int stm_set_irrevocable(int serial) { return stm_set_irrevocable_tx(&self(), serial); }
sigjmp_buf* stm_get_env() { return stm_get_env_tx(&self()); }
int stm_active() { return stm_active_tx(&self()); }
int stm_aborted() { return stm_aborted_tx(&self()); }
int stm_irrevocable() { return stm_irrevocable_tx(&self()); }
int stm_killed() { return stm_killed_tx(&self()); }
stm_tx_attr_t stm_get_attributes() { return stm_get_attributes_tx(&self()); }
