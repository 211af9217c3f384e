// SPDX-License-Identifier: MIT
// Waits for a few fixed intervals and then kills the enemy; sooner if that one is blocked too
// (Scherer and Scott). Breaks chains of waiting transactions at their head.
#include "stm/contention/rules.hpp"

namespace tmsched::stm {
namespace {

class killblocked_manager final : public tmsched_manager {
 public:
  explicit killblocked_manager(const selection& settings)
      : interval_(nanos_of(settings, "interval-ns")),
        tries_(static_cast<uint32_t>(settings.number("tries"))) {}

 private:
  verdict resolve(contender&, contender& enemy, const encounter& met) const override {
    const bool both_blocked = met.round != 0 && enemy.waiting.load(std::memory_order_relaxed);
    if (both_blocked || met.round >= tries_) return {verdict::action::kill};
    return {verdict::action::wait, interval_};
  }

  const nanos interval_;
  const uint32_t tries_;
};

constexpr parameter killblocked_parameters[] = {
    {"interval-ns", "1000", "the length of one wait", 1, 1e9},
    {"tries", "16", "waits before it aborts the enemy", 0, 1e6},
};

}  // namespace

extern const manager_kind killblocked{
    {"killblocked", "abort an enemy that is blocked, or any after some waits",
     killblocked_parameters},
    [](const selection& settings) -> tmsched_manager* {
      return new killblocked_manager(settings);
    }};

}  // namespace tmsched::stm
