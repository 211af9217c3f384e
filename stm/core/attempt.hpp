// SPDX-License-Identifier: MIT
// The start and the end of one attempt.
#pragma once

#include "libtmsched/platform/messages.hpp"
#include "stm/core/descriptor.hpp"
#include "stm/core/gate.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/managers.hpp"
#include "stm/core/presence.hpp"
#include "stm/core/requests.hpp"

namespace tmsched::stm {

inline void show_idle(descriptor& tx, context& self) {
  tx.set_limit(0);
  tx.mode_.store(mode::idle, relaxed);
  self.activity.store(self.activity.load(relaxed) + 1, std::memory_order_release);
  if (tx.holds_gate) [[unlikely]] {
    tx.holds_gate = false;
    gate::word.store(gate::vacant, std::memory_order_release);
  }
}

inline void end_attempt(descriptor& tx) {
  context& self = tx.self;
  show_idle(tx, self);
  self.leave_section();
  wake_sleepers(tx);
}

// Starts `attempt`. If the gate is not its own, returns false, and the caller must end it.
[[gnu::always_inline]] inline bool enter_gate(descriptor& tx, context& self, uint64_t attempt) {
  self.enter_section();
  tx.set_limit(TMSCHED_LIMIT_ALONE);
  self.activity.store(attempt, std::memory_order_release);
  platform::light_fence();  // pairs with the heavy fence in gate.cpp
  if (gate::word.load(std::memory_order_acquire) != self.id) [[unlikely]]
    return false;
  tx.mode_.store(mode::alone, std::memory_order_release);
  return true;
}

// Each of the next two fails, with nothing begun, unless the gate lets it through.

[[gnu::always_inline]] inline bool try_start_alone(descriptor& tx) {
  if (enter_gate(tx, tx.self, tx.attempt() + 1)) [[likely]]
    return true;
  end_attempt(tx);
  return false;
}

[[gnu::always_inline]] inline bool try_start_speculating(descriptor& tx) {
  context& self = tx.self;
  const uint64_t attempt = tx.attempt() + 1;
  self.enter_section();
  // Any earlier snapshot will do: it only makes the transaction revalidate sooner.
  tx.set_limit(version(tx.snapshot.load(relaxed), 0));
  tx.mode_.store(mode::speculative, relaxed);
  // The full fence pairs with those who change a lock, the gate or `present`, and then read this.
  self.activity.exchange(attempt);
  if (!tx.present.load()) [[unlikely]]
    presence::join(tx);
  if (gate::word.load() != gate::open) [[unlikely]] {
    end_attempt(tx);
    return false;
  }
  if (must_load_slowly(tx) || is_poked(tx)) [[unlikely]]
    tx.set_limit(0);
  tx.lock_word = locked_by(self.id, attempt, tx.algorithm() != algorithm::write_through);
  tx.membership = presence::membership.load();
  if (timestamps_needed.load(relaxed) && tx.standing.aborts.load(relaxed) == 0) [[unlikely]] {
    tx.standing.timestamp.store(platform::cycles(), relaxed);
  }
  inject(point::begun);
  return true;
}

[[gnu::always_inline]] inline void start_attempt(descriptor& tx) {
  if (tx.self.locking && (tx.past.serial || !tx.past.must_speculate)) return gate::lock(tx);
  const bool alone = tx.past.serial || (tx.self.alone && !tx.past.must_speculate);
  if (!(alone ? try_start_alone(tx) : try_start_speculating(tx))) [[unlikely]] {
    gate::pass(tx, alone);
  }
}

// Asks the scheduler, then starts the next attempt of an unusual transaction.
void schedule_and_start(descriptor& tx, uintptr_t site);

// Once the last attempt has ended: forgets all about an unusual transaction but its actions.
void forget_transaction(descriptor& tx);

// Ends the innermost of several nested transactions, and leaves the logs alone.
void pop_level(descriptor& tx);

}  // namespace tmsched::stm
