// SPDX-License-Identifier: MIT
// Beginning a transaction, outermost or nested.
#include "libtmsched/platform/messages.hpp"
#include "stm/core/life_cycle/checkpoints.hpp"
#include "stm/core/life_cycle/starting.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

constexpr uint32_t known_flags = TMSCHED_TX_READ_ONLY | TMSCHED_TX_IRREVOCABLE |
                                 TMSCHED_TX_OR_ELSE | TMSCHED_DETAIL_NO_PRIVATIZATION |
                                 TMSCHED_DETAIL_SPECULATIVE | TMSCHED_DETAIL_BACKGROUND;

struct request {
  uint32_t flags;
  void (*unwind)(tmsched_tx*);
  uintptr_t boundary;
  const char* name;
  const tmsched_manager* manager;
};

// What even the plainest transaction has.
[[gnu::always_inline]] inline void open_level(level& fresh, uint32_t flags,
                                              void (*unwind)(tmsched_tx*), uintptr_t boundary) {
  fresh.unwind = unwind;
  fresh.boundary = boundary;
  fresh.flags = flags;
}

void begin_nested(descriptor& tx, const request& asked) {
  if (tx.actions.is_aborting_nested()) {
    fatal("the abort handler of a nested transaction started a transaction");
  }
  check_usable(tx);
  if ((asked.flags & TMSCHED_TX_IRREVOCABLE) != 0) tmsched_tx_become_irrevocable(&tx);
  if (tx.levels.full()) {
    if (!tx.levels.grow()) unwind_for_memory(tx);
    tx.note_log_size(tx.levels.capacity_bytes());
  }
  const level& parent = tx.levels.top();
  level& inner = tx.levels.push();
  open_level(inner, asked.flags | (parent.flags & TMSCHED_TX_READ_ONLY), asked.unwind,
             asked.boundary);
  inner.manager = asked.manager != nullptr ? asked.manager : parent.manager;
  inner.undo_mark = tx.undo.size();
  inner.redo_mark = tx.redo.size();
  inner.action_mark = tx.actions.size();
  tx.allow_stores();
}

void begin_outermost(descriptor& tx, const request& asked, uintptr_t site) {
  if (context::is_running(tx.attempt())) fatal("a transaction began inside one of another STM");
  if ((asked.flags & TMSCHED_TX_OR_ELSE) != 0) fatal("TMSCHED_TX_OR_ELSE outside a transaction");
  open_level(tx.levels.outermost(), asked.flags, asked.unwind, asked.boundary);
  if (asked.manager != nullptr) tx.levels.outermost().manager = asked.manager;
  tx.past.name = asked.name;
  tx.past.serial = tx.past.irrevocable = tx.has_flag(TMSCHED_TX_IRREVOCABLE);
  tx.past.must_speculate = tx.has_flag(TMSCHED_DETAIL_SPECULATIVE | TMSCHED_DETAIL_BACKGROUND);
  schedule_and_start(tx, site);
  tx.anticipate_retry();
}

[[gnu::noinline]] descriptor& begin_slowly(uint32_t flags, uintptr_t site,
                                           void (*unwind)(tmsched_tx*), uintptr_t boundary,
                                           const char* name = nullptr,
                                           const tmsched_manager* manager = nullptr) {
  if ((flags & ~known_flags) != 0) fatal("a transaction's options have an unknown flag");
  const request asked{flags, unwind, boundary, name, manager};
  descriptor& tx = current();
  tx.mark_unusual();
  tx.mode() == mode::idle ? begin_outermost(tx, asked, site) : begin_nested(tx, asked);
  return tx;
}

[[gnu::noinline]] descriptor& start_scheduled(descriptor& tx, uintptr_t site) {
  hooks::before_begin(tx.self, site, nullptr);
  start_attempt(tx);
  tx.anticipate_retry();
  return tx;
}

[[gnu::noinline]] descriptor& go_on_speculating(descriptor& tx) {
  if (!try_go_on_speculating(tx)) gate::pass(tx, false);
  return tx;
}

// A first attempt that speculates, and of which nobody wants to hear, makes only tail calls.
[[gnu::noinline]] descriptor& start_without_bias(descriptor& tx, uintptr_t site) {
  context& self = tx.self;
  if (self.alone || tx.at_gate.counts_on_bias() || !hooks::is_quiet(self) ||
      tx.forecast.is_running() ||
      tx.reads.leaves_marks() == tx.has_flag(TMSCHED_DETAIL_NO_PRIVATIZATION)) [[unlikely]]
    return start_scheduled(tx, site);
  self.site.store(site, relaxed);
  show_speculating(tx);
  return goes_on_plainly(tx) ? tx : go_on_speculating(tx);
}

[[gnu::noinline]] descriptor& start_at_closed_gate(descriptor& tx) {
  end_attempt(tx);
  choose_marking(tx, !tx.has_flag(TMSCHED_DETAIL_NO_PRIVATIZATION));  // it may come to speculate
  if (!try_start_alone(tx)) gate::pass(tx, true);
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
  open_level(tx->levels.outermost(), flags, unwind, boundary);
  if (!tx->at_gate.counts_on_bias() || !hooks::is_quiet(self)) [[unlikely]]
    return start_without_bias(*tx, site);
  self.site.store(site, relaxed);
  return enter_gate(*tx, self, idle + 1, false) ? *tx : start_at_closed_gate(*tx);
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
}  // namespace tmsched::stm

using namespace tmsched::stm;

tmsched_tx* tmsched_detail_current() { return &current(); }

void tmsched_detail_start_up() {
  current();
  populate_lock_table();
}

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
  return &tx.levels.top().checkpoint.jump;
}

jmp_buf* tmsched_detail_begin_c(tmsched_tx** handle, const tmsched_tx_options* options) {
  descriptor& tx = begin(options, reinterpret_cast<uintptr_t>(__builtin_return_address(0)),
                         unwind_to_checkpoint, reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa()));
  *handle = &tx;
  return &tx.levels.top().checkpoint.jump;
}
