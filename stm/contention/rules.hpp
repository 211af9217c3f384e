// SPDX-License-Identifier: MIT
// Rules that several contention managers share: random back-off, the order of age, and Greedy's
// verdict.
#pragma once

#include <algorithm>

#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {

inline nanos nanos_of(const selection& settings, const char* key) {
  return static_cast<nanos>(settings.number(key));
}

// Truncated exponential back-off: uniform below min(first · 2^step, longest).
struct random_backoff {
  nanos first;
  nanos longest;

  nanos draw(random_bits& random, uint32_t step) const {
    const nanos bound = std::min(first << std::min(step, 32U), longest);  // first < 2^30
    return static_cast<nanos>(random.below(static_cast<uint64_t>(bound)));
  }

  // The first abort draws below `first`.
  nanos after_aborts(contender& self) const {
    return draw(self.random, std::max(self.aborts.load(std::memory_order_relaxed), 1U) - 1);
  }
};

// A total order, so two transactions never both lose. One with no timestamp is the youngest.
inline bool is_older(const contender& self, const contender& enemy) {
  const uint64_t mine = self.timestamp.load(std::memory_order_relaxed) - 1;
  const uint64_t theirs = enemy.timestamp.load(std::memory_order_relaxed) - 1;
  return mine != theirs ? mine < theirs : self.id < enemy.id;
}

// Greedy's rule. The wait is in steps, since the enemy may itself begin to wait.
inline verdict greedy_verdict(const contender& self, const contender& enemy, nanos interval) {
  if (is_older(self, enemy) || enemy.waiting.load(std::memory_order_relaxed)) {
    return {verdict::action::kill};
  }
  return {verdict::action::wait, interval};
}

}  // namespace tmsched::stm
