// SPDX-License-Identifier: MIT
// Starts a transaction's next attempt, for begin.cpp and restart.cpp. The attempt runs in serial
// mode if its history demands that, or if the scheduler advises it and the history allows it.
// Otherwise it speculates.
#pragma once

#include "libtmsched/hooks.hpp"
#include "stm/core/isolation/attempt.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/isolation/quiescence.hpp"
#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

[[gnu::always_inline]] inline void start_attempt(descriptor& tx) {
  choose_marking(tx, !tx.has_flag(TMSCHED_DETAIL_NO_PRIVATIZATION));
  if (!tx.past.serial && (!tx.self.alone || tx.past.must_speculate)) {
    tx.at_gate.count_on_bias(false);
    if (!try_start_speculating(tx)) [[unlikely]]
      gate::pass(tx, false);
  } else if (!(tx.at_gate.counts_on_bias() ? try_start_alone(tx) : try_lock(tx))) {
    gate::pass(tx, true);
  }
}

// Calls the scheduler's admission hook, and then starts the attempt. For restarts, and for
// transactions with options.
inline void schedule_and_start(descriptor& tx, uintptr_t site) {
  tx.allow_stores();
  if (tx.has_flag(TMSCHED_DETAIL_BACKGROUND) && !tx.past.serial) {
    tx.set_in_background(true);
    hooks::begin_unscheduled(tx.self, site, tx.past.name);
  } else {
    hooks::before_begin(tx.self, site, tx.past.name);
  }
  // A serial transaction may be waiting for another thread, so the others kill it once they have
  // waited for `patience`. That doubles each time, so a transaction that is merely long gets
  // through. Both constants are our choice; the second keeps the shift from overflowing.
  constexpr nanos first_patience = second;
  constexpr uint32_t most_doublings = 20;
  const nanos patience = first_patience << std::min(tx.past.displacements, most_doublings);
  tx.at_gate.demand_patience(tx.past.serial ? patience : 0);
  start_attempt(tx);
}

}  // namespace tmsched::stm
