// SPDX-License-Identifier: MIT
// Kills an enemy that is younger or is itself waiting, and otherwise waits (Guerraoui, Herlihy and
// Pochon). The oldest transaction never waits for a manager's decision.
#include "stm/contention/rules.hpp"

namespace tmsched::stm {
namespace {

// An enemy off the CPU will not begin to wait, so there is no need to look often. Our choice.
constexpr nanos off_cpu_interval = millisecond;

class greedy_manager final : public tmsched_manager {
 public:
  explicit greedy_manager(const selection& settings)
      : interval_(nanos_of(settings, "interval-ns")) {
    needs_timestamps = true;
  }

 private:
  verdict resolve(contender& self, contender& enemy, const encounter& met) const override {
    return greedy_verdict(self, enemy, met.enemy_off_cpu ? off_cpu_interval : interval_);
  }

  const nanos interval_;
};

constexpr parameter greedy_parameters[] = {
    {"interval-ns", "100000", "how often a waiter looks whether its enemy waits too", 1, 1e9},
};

}  // namespace

extern const manager_kind greedy{
    {"greedy", "abort an enemy that is younger or waits; else wait", greedy_parameters},
    [](const selection& settings) -> tmsched_manager* { return new greedy_manager(settings); }};

}  // namespace tmsched::stm
