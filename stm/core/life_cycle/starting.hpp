// SPDX-License-Identifier: MIT
// Starting a transaction's next attempt, in the way that its history and the scheduler ask for.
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

// Asks the scheduler first. For an unusual transaction.
inline void schedule_and_start(descriptor& tx, uintptr_t site) {
  tx.allow_stores();
  if (tx.has_flag(TMSCHED_DETAIL_BACKGROUND) && !tx.past.serial) {
    tx.set_in_background(true);
    hooks::begin_unscheduled(tx.self, site, tx.past.name);
  } else {
    hooks::before_begin(tx.self, site, tx.past.name);
  }
  // A serial transaction may be waiting for another thread, so the others displace it in the end.
  // If it is merely long, each doubling of its length costs it one round.
  const nanos patience = second << std::min(tx.past.displacements, 20U);
  tx.at_gate.demand_patience(tx.past.serial ? patience : 0);
  start_attempt(tx);
}

}  // namespace tmsched::stm
