// SPDX-License-Identifier: MIT
// The start and the end of one attempt, as other contexts see them.
#pragma once

#include "stm/core/injection.hpp"
#include "stm/core/isolation/gate_bias.hpp"
#include "stm/core/isolation/managers.hpp"
#include "stm/core/isolation/requests.hpp"

namespace tmsched::stm {

inline void show_idle(participant& tx, context& self) {
  tx.reads.set_inline_limit(0);
  tx.set_mode(mode::idle);
  self.activity.store(self.activity.load(relaxed) + 1, std::memory_order_release);
  tx.at_gate.unlock_if_locked();
}

inline void end_attempt(participant& tx) {
  context& self = tx.self;
  show_idle(tx, self);
  self.leave_section();
  tx.mail.wake_sleepers();
}

// In a section, for a context that has kept all others out.
inline void show_alone(participant& tx) {
  tx.reads.set_inline_limit(TMSCHED_LIMIT_ALONE);
  tx.self.activity.store(tx.attempt() + 1, std::memory_order_release);
  tx.set_mode(mode::alone, std::memory_order_release);
}

// Starts `attempt`, if the gate is its own. If it returns false, the caller must end the attempt.
// Without `may_fence` it does so also where heavy fences are refused.
[[gnu::always_inline]] inline bool enter_gate(participant& tx, context& self, uint64_t attempt,
                                              bool may_fence) {
  self.enter_section();
  tx.reads.set_inline_limit(TMSCHED_LIMIT_ALONE);
  self.activity.store(attempt, std::memory_order_release);
  // Pairs with gate::fence_owner.
  may_fence ? platform::light_fence() : std::atomic_signal_fence(std::memory_order_seq_cst);
  const gate::state pass = may_fence ? self.id : tx.at_gate.unfenced_pass();
  if (gate::word.load(std::memory_order_acquire) != pass) [[unlikely]]
    return false;
  tx.set_mode(mode::alone, std::memory_order_release);
  return true;
}

// Each of the rest fails, with nothing begun, unless the gate lets it through.

// `seen` is a vacant state, and becomes the present one on failure.
[[gnu::always_inline]] inline bool try_lock_from(participant& tx, gate::state& seen) {
  using namespace gate;
  context& self = tx.self;
  const uint32_t in_a_row = id_in(seen) == self.id ? count_in(seen) + 1 : 1;
  const state held = make_state(phase::locked, self.id, in_a_row);
  self.enter_section();
  if (!word.compare_exchange_strong(seen, held)) {
    self.leave_section();
    return false;
  }
  tx.at_gate.note_locked(held);
  show_alone(tx);
  if ((in_a_row >= locks_before_bias && self.alone) || hastens_bias(tx.attempt())) [[unlikely]]
    bias(tx);
  return true;
}

[[gnu::always_inline]] inline bool try_lock(participant& tx) {
  using namespace gate;
  if (reserved_for.load(relaxed) != 0) return false;
  // Without a look first, which would fetch the cache line twice.
  state seen = tx.at_gate.unlocked();
  return try_lock_from(tx, seen) ||
         (phase_of(seen) == phase::vacant && tx.self.deference == 0 && try_lock_from(tx, seen));
}

[[gnu::always_inline]] inline bool try_start_alone(participant& tx) {
  if (enter_gate(tx, tx.self, tx.attempt() + 1, true)) [[likely]]
    return true;
  end_attempt(tx);
  return false;
}

// The first half of try_start_speculating.
[[gnu::always_inline]] inline void show_speculating(participant& tx) {
  context& self = tx.self;
  const uint64_t attempt = tx.attempt() + 1;
  self.enter_section();
  // Any earlier snapshot will do: it only makes the transaction revalidate sooner.
  tx.reads.set_inline_limit(version(tx.reads.snapshot(), 0));
  tx.set_mode(mode::speculative);
  tx.locks.set_word(locked_by(self.id, attempt, tx.algorithm() != algorithm::write_through));
  // Pairs with those who change a lock, the gate or its seat, and then read this. On Arm it is a
  // full fence only together with the sequentially consistent loads of the second half.
  self.activity.exchange(attempt);
}

// The second half.
[[gnu::always_inline]] inline bool try_go_on_speculating(participant& tx) {
  tx.seat.take(tx.self);
  if (gate::word.load() != gate::open) [[unlikely]] {
    end_attempt(tx);
    return false;
  }
  if (must_load_slowly(tx) || tx.mail.is_poked()) [[unlikely]]
    tx.reads.set_inline_limit(0);
  tx.seat.note_company();
  if (timestamps_needed.load(relaxed) && tx.standing.aborts.load(relaxed) == 0) [[unlikely]] {
    tx.standing.timestamp.store(platform::cycles(), relaxed);
  }
  inject(point::begun);
  return true;
}

// The second half where that needs no call. If it returns false, the other is still due.
[[gnu::always_inline]] inline bool goes_on_plainly(participant& tx) {
  if (!tx.seat.is_taken() || gate::word.load() != gate::open || tx.mail.is_poked() ||
      must_load_slowly(tx) || timestamps_needed.load(relaxed)) [[unlikely]]
    return false;
  tx.seat.note_company();
  inject(point::begun);
  return true;
}

[[gnu::always_inline]] inline bool try_start_speculating(participant& tx) {
  show_speculating(tx);
  return try_go_on_speculating(tx);
}

}  // namespace tmsched::stm
