// SPDX-License-Identifier: MIT
// Starting and ending one attempt, as other contexts see it. The begin, commit and restart paths
// (life_cycle/) inline these steps, and gate.cpp calls them after it has waited.
//
// Invariant: a context's `activity` is odd exactly during an attempt, and an attempt accesses
// shared data only once the gate (gate.hpp) has admitted it, in serial mode ("alone") or
// speculatively.
//
// An attempt stores `activity` and then loads the gate; a thread that closes the gate changes it
// and then loads `activity`. So one sees the other. A speculative attempt has a full fence between
// the two. The owner of a biased gate has a light fence, which pairs with gate::fence_owner. The
// end of an attempt is a release store. selftests/models/arm/begin.litmus checks the speculative
// start.
#pragma once

#include "stm/core/injection.hpp"
#include "stm/core/isolation/gate_bias.hpp"
#include "stm/core/isolation/managers.hpp"
#include "stm/core/isolation/requests.hpp"

namespace tmsched::stm {

// Publishes the end of the attempt, and unlocks the gate if the attempt had locked it.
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

// Publishes the start of an attempt in serial mode. The caller has entered a section, and has
// excluded all other transactions.
inline void show_alone(participant& tx) {
  tx.reads.set_inline_limit(TMSCHED_LIMIT_ALONE);
  tx.self.activity.store(tx.attempt() + 1, std::memory_order_release);
  tx.set_mode(mode::alone, std::memory_order_release);
}

// Starts attempt number `attempt` in serial mode, if the gate is biased to this context. After a
// failure the caller must call end_attempt(). Without `may_fence` there is only a compiler barrier,
// so the call also fails once membarrier has been refused.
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

// The try_ functions below start an attempt if the gate admits it, and otherwise leave none
// running.
//
// Locks the gate from the vacant state `seen`. On failure `seen` becomes the gate's present state.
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
  // Guesses the state: a load before the compare-and-swap would fetch the cache line twice.
  state seen = tx.at_gate.unlocked();
  return try_lock_from(tx, seen) ||
         (phase_of(seen) == phase::vacant && tx.self.deference == 0 && try_lock_from(tx, seen));
}

// For a context that expects the gate to be biased to it.
[[gnu::always_inline]] inline bool try_start_alone(participant& tx) {
  if (enter_gate(tx, tx.self, tx.attempt() + 1, true)) [[likely]]
    return true;
  end_attempt(tx);
  return false;
}

// The first half of try_start_speculating: publishes the attempt.
[[gnu::always_inline]] inline void show_speculating(participant& tx) {
  context& self = tx.self;
  const uint64_t attempt = tx.attempt() + 1;
  self.enter_section();
  // Any earlier snapshot will do: it only makes the transaction revalidate sooner.
  tx.reads.set_inline_limit(version(tx.reads.snapshot(), 0));
  tx.set_mode(mode::speculative);
  tx.locks.set_word(locked_by(self.id, attempt, tx.algorithm() != algorithm::write_through));
  // Pairs with threads that change a lock, the gate or this context's membership of the active set,
  // and then load `activity`. On Arm the exchange is a full fence only together with the
  // sequentially consistent loads of the second half.
  self.activity.exchange(attempt);
}

// The second half: joins the active set, and checks that the gate is open.
[[gnu::always_inline]] inline bool try_go_on_speculating(participant& tx) {
  tx.membership.ensure_member(tx.self);
  if (gate::word.load() != gate::open) [[unlikely]] {
    end_attempt(tx);
    return false;
  }
  if (must_load_slowly(tx) || tx.mail.has_request()) [[unlikely]]
    tx.reads.set_inline_limit(0);
  tx.membership.note_attempt_start();
  if (timestamps_needed.load(relaxed) && tx.contention.aborts.load(relaxed) == 0) [[unlikely]] {
    tx.contention.timestamp.store(platform::cycles(), relaxed);
  }
  inject(point::begun);
  return true;
}

// The common case of the second half, which makes no call. If this returns false, the attempt is
// still published, and the caller must call try_go_on_speculating().
[[gnu::always_inline]] inline bool goes_on_plainly(participant& tx) {
  if (!tx.membership.is_member() || gate::word.load() != gate::open || tx.mail.has_request() ||
      must_load_slowly(tx) || timestamps_needed.load(relaxed)) [[unlikely]]
    return false;
  tx.membership.note_attempt_start();
  inject(point::begun);
  return true;
}

[[gnu::always_inline]] inline bool try_start_speculating(participant& tx) {
  show_speculating(tx);
  return try_go_on_speculating(tx);
}

}  // namespace tmsched::stm
