// SPDX-License-Identifier: MIT
// Karma (Scherer and Scott), and what its descendants vary. A transaction's priority is the number
// of its accesses since its first attempt. It waits, and kills the enemy once
//
//   waits so far > enemy's priority − own priority
//
// Two things differ from the published managers. Priority counts accesses, since this STM has no
// objects to count, and a loan of priority ends with the attempt that received it. The lengths of
// the waits and the weight of a store are our choice.
#pragma once

#include "stm/contention/rules.hpp"

namespace tmsched::stm {

struct karma_rules {
  bool exponential = false;   // Polka: waits are random, and their range doubles
  bool lends = false;         // Eruption: a waiter adds its priority to the enemy's
  bool inherits = false;      // Highlander: a killer adds its victim's priority to its own
  uint64_t store_weight = 1;  // Whpolka
};

class karma_manager final : public tmsched_manager {
 public:
  karma_manager(const selection& settings, karma_rules rules);

 private:
  verdict resolve(contender& self, contender& enemy, const encounter& met) const override;
  void after_kill(contender& self, contender& enemy, const encounter& met) const override;

  uint64_t priority(const contender& of, uint64_t attempt, uint64_t accesses,
                    uint64_t stores) const;

  const karma_rules rules_;
  const random_backoff waits_;  // only `first`, unless they are exponential
};

inline constexpr parameter fixed_waits[] = {
    {"interval-ns", "1000", "the length of one wait", 1, 1e9},
};

inline constexpr parameter exponential_waits[] = {
    {"min-ns", "250", "the range of the first wait", 1, 1e9},
    {"max-ns", "100000", "the range at which doubling stops", 1, 1e9},
};

}  // namespace tmsched::stm
