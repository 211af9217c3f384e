// SPDX-License-Identifier: MIT
// Beginning a transaction, outermost or nested.
#include "libtmsched/hooks.hpp"
#include "stm/core/attempt.hpp"
#include "stm/core/failure.hpp"
#include "stm/core/logs.hpp"

namespace tmsched::stm {
namespace {

constexpr uint32_t known_flags = TMSCHED_TX_READ_ONLY | TMSCHED_TX_IRREVOCABLE |
                                 TMSCHED_TX_OR_ELSE | TMSCHED_DETAIL_NO_PRIVATIZATION |
                                 TMSCHED_DETAIL_SPECULATIVE | TMSCHED_DETAIL_BACKGROUND;

struct request {
  uint32_t flags;
  const char* name;
  const tmsched_manager* manager;
};

void add_level(descriptor& tx) {
  void* const memory = tx.nested.make_room() ? tmsched_detail_allocate(sizeof(level)) : nullptr;
  if (memory == nullptr) unwind_for_memory(tx);
  tx.nested.push(new (memory) level);
  note_log_size(tx, tx.nested.size() * sizeof(level));
}

void nest(descriptor& tx, const request& asked, void (*unwind)(tmsched_tx*), uintptr_t boundary) {
  if (tx.in_nested_handler) {
    fatal("the abort handler of a nested transaction started a transaction");
  }
  check_usable(tx);
  if ((asked.flags & TMSCHED_TX_IRREVOCABLE) != 0) tmsched_tx_become_irrevocable(&tx);
  if (tx.depth == tx.nested.size()) add_level(tx);
  level& inner = *tx.nested[tx.depth++];
  inner.unwind = unwind;
  inner.boundary = boundary;
  inner.flags = asked.flags | (tx.top->flags & TMSCHED_TX_READ_ONLY);
  inner.manager = asked.manager != nullptr ? asked.manager : tx.top->manager;
  inner.undo_mark = tx.undo_size();
  inner.redo_mark = tx.redo.size();
  inner.action_mark = tx.actions.size();
  tx.top = &inner;
  allow_stores(tx);
}

[[gnu::noinline]] descriptor& begin_slowly(uint32_t flags, uintptr_t site,
                                           void (*unwind)(tmsched_tx*), uintptr_t boundary,
                                           const char* name = nullptr,
                                           const tmsched_manager* manager = nullptr) {
  const request asked{flags, name, manager};
  if ((asked.flags & ~known_flags) != 0) fatal("a transaction's options have an unknown flag");
  descriptor& tx = current();
  tx.unusual = true;
  if (tx.mode() != mode::idle) {
    nest(tx, asked, unwind, boundary);
    return tx;
  }
  if (context::is_running(tx.attempt())) fatal("a transaction began inside one of another STM");
  if ((asked.flags & TMSCHED_TX_OR_ELSE) != 0) fatal("TMSCHED_TX_OR_ELSE outside a transaction");
  tx.outermost.unwind = unwind;
  tx.outermost.boundary = boundary;
  tx.outermost.flags = asked.flags;
  if (asked.manager != nullptr) tx.outermost.manager = asked.manager;
  tx.past.name = asked.name;
  tx.past.serial = tx.past.irrevocable = tx.has_flag(TMSCHED_TX_IRREVOCABLE);
  tx.past.must_speculate = tx.has_flag(TMSCHED_DETAIL_SPECULATIVE | TMSCHED_DETAIL_BACKGROUND);
  schedule_and_start(tx, site);
  return tx;
}

[[gnu::noinline]] descriptor& start_scheduled(descriptor& tx, uintptr_t site) {
  hooks::before_begin(tx.self, site, nullptr);
  start_attempt(tx);
  return tx;
}

[[gnu::noinline]] descriptor& start_at_closed_gate(descriptor& tx) {
  end_attempt(tx);
  gate::pass(tx, true);
  return tx;
}

// Every call in here is a tail call, so running alone needs no stack frame.
[[gnu::always_inline]] inline descriptor& begin(uint32_t flags, uintptr_t site,
                                                void (*unwind)(tmsched_tx*), uintptr_t boundary) {
  descriptor* const tx = current_or_null();
  if (tx == nullptr || (flags & ~TMSCHED_DETAIL_NO_PRIVATIZATION) != 0) [[unlikely]]
    return begin_slowly(flags, site, unwind, boundary);
  context& self = tx->self;
  const uint64_t idle = self.activity.load(relaxed);
  if (context::is_running(idle)) [[unlikely]]
    return begin_slowly(flags, site, unwind, boundary);
  tx->outermost.unwind = unwind;
  tx->outermost.boundary = boundary;
  tx->outermost.flags = flags;
  if (!self.alone || !hooks::is_quiet(self)) [[unlikely]]
    return start_scheduled(*tx, site);
  self.site.store(site, relaxed);
  return enter_gate(*tx, self, idle + 1) ? *tx : start_at_closed_gate(*tx);
}

[[gnu::noinline]] descriptor& begin_with(const tmsched_tx_options& options, uintptr_t site,
                                         void (*unwind)(tmsched_tx*), uintptr_t boundary) {
  if (options.size < sizeof options) [[unlikely]]
    fatal("the size in a transaction's options is not sizeof(struct tmsched_tx_options)");
  if (options.name == nullptr && options.manager == nullptr) {
    return begin(options.flags, site, unwind, boundary);
  }
  return begin_slowly(options.flags, site, unwind, boundary, options.name, options.manager);
}

[[gnu::always_inline]] inline descriptor& begin(const tmsched_tx_options* options, uintptr_t site,
                                                void (*unwind)(tmsched_tx*), uintptr_t boundary) {
  if (options != nullptr) [[unlikely]]
    return begin_with(*options, site, unwind, boundary);
  return begin(0U, site, unwind, boundary);
}

}  // namespace

void schedule_and_start(descriptor& tx, uintptr_t site) {
  allow_stores(tx);
  if (tx.has_flag(TMSCHED_DETAIL_BACKGROUND) && !tx.past.serial) {
    choose_algorithm(tx, algorithm::commit_time);
    tx.in_background.store(true, relaxed);
    hooks::begin_unscheduled(tx.self, site, tx.past.name);
  } else {
    hooks::before_begin(tx.self, site, tx.past.name);
  }
  // It may be waiting for another thread. If not, each doubling of its length costs it one round.
  const nanos patience = second << std::min(tx.past.displacements, 20U);
  tx.serial_patience.store(tx.past.serial ? patience : 0, relaxed);
  start_attempt(tx);
}

void pop_level(descriptor& tx) {
  tx.top = --tx.depth == 0 ? &tx.outermost : tx.nested[tx.depth - 1];
  allow_stores(tx);
}

void forget_transaction(descriptor& tx) {
  if (tx.past.serial && !tx.self.alone) gate::release(tx);
  tx.past = {};
  tx.outermost.flags = 0;
  tx.outermost.manager = process_manager;
  tx.wake_by = never;
  tx.standing.timestamp.store(0, relaxed);
  tx.standing.karma.store(0, relaxed);
  tx.standing.aborts.store(0, relaxed);
  if (tx.serial_patience.load(relaxed) != 0) tx.serial_patience.store(0, relaxed);
  if (tx.in_background.load(relaxed)) {
    tx.in_background.store(false, relaxed);
    choose_algorithm(tx, process_algorithm);
  }
  allow_stores(tx);
  tx.unusual = tx.commits_until_trim != 0 || !tx.limbo.empty();
}

}  // namespace tmsched::stm

using namespace tmsched::stm;

tmsched_tx* tmsched_detail_current() { return &current(); }

tmsched_tx* tmsched_detail_begin(const tmsched_tx_options* options, uintptr_t site,
                                 void (*unwind)(tmsched_tx*)) {
  return &begin(options, site, unwind, reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa()));
}

tmsched_tx* tmsched_detail_begin_at(uint32_t flags, uintptr_t site, void (*unwind)(tmsched_tx*),
                                    uintptr_t boundary) {
  return &begin(flags, site, unwind, boundary);
}

jmp_buf* tmsched_detail_begin_with_checkpoint(uint32_t flags) {
  descriptor& tx = begin(flags, reinterpret_cast<uintptr_t>(__builtin_return_address(0)),
                         restart_at_checkpoint, reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa()));
  return &tx.top->checkpoint.jump;
}

jmp_buf* tmsched_detail_begin_c(tmsched_tx** handle, const tmsched_tx_options* options) {
  descriptor& tx = begin(options, reinterpret_cast<uintptr_t>(__builtin_return_address(0)),
                         unwind_to_checkpoint, reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa()));
  *handle = &tx;
  return &tx.top->checkpoint.jump;
}
