// SPDX-License-Identifier: MIT
#include "libtmsched/wait/rule.hpp"

#include <gtest/gtest.h>

namespace tmsched::wait {
namespace {

constexpr nanos allowance = 8 * microsecond;
constexpr nanos suitable = 800 * microsecond;
constexpr phases spin_then_sleep_only{.spin = allowance, .slow = allowance};

phases after_waits_of(nanos last, nanos before, std::optional<nanos> transition = 0) {
  return divide_wait(allowance, {last, before}, never, transition);
}

TEST(WaitRule, WithoutFrequencyControlItSpinsItsAllowanceAndSleeps) {
  for (nanos length = 0; length < 3 * millisecond; length += 10 * microsecond) {
    EXPECT_EQ(after_waits_of(length, length, std::nullopt), spin_then_sleep_only) << length;
  }
}

TEST(WaitRule, ASpinGrowsAfterANearMissAndShrinksAfterALongWait) {
  constexpr nanos longest = 50 * microsecond;
  EXPECT_EQ(allowance_after_failure(allowance, longest, 30 * microsecond), 2 * allowance);
  EXPECT_EQ(allowance_after_failure(longest, longest, millisecond), longest / 2);
  EXPECT_EQ(allowance_after_failure(shortest_spin, longest, millisecond), shortest_spin);
}

TEST(WaitRule, SlowsOnlyWithinTheLimits) {
  for (const nanos length : {shortest_slow_wait, longest_slow_wait}) {
    EXPECT_EQ(after_waits_of(length, length), (phases{allowance, longest_slow_wait}));
  }
  for (const nanos length : {nanos{0}, shortest_slow_wait - 1, longest_slow_wait + 1, never}) {
    EXPECT_EQ(after_waits_of(length, length), spin_then_sleep_only) << length;
  }
}

TEST(WaitRule, OneSuitableWaitIsNotEnough) {
  EXPECT_FALSE(after_waits_of(suitable, second).slows());
  EXPECT_FALSE(after_waits_of(microsecond, suitable).slows());
}

TEST(WaitRule, SpinsForATransitionFirstAndShunsASlowDriver) {
  EXPECT_EQ(after_waits_of(suitable, suitable, longest_transition).spin, longest_transition);
  EXPECT_EQ(after_waits_of(suitable, suitable, longest_transition + 1), spin_then_sleep_only);
}

TEST(WaitRule, KeepsToTheDeadline) {
  EXPECT_EQ(divide_wait(allowance, {suitable, suitable}, suitable, 0).slow, suitable);
  EXPECT_FALSE(divide_wait(allowance, {suitable, suitable}, shortest_slow_wait - 1, 0).slows());
}

TEST(WaitRule, ALongAllowanceIsSpunAtFullSpeed) {
  EXPECT_EQ(divide_wait(suitable, {suitable, suitable}, never, 0), (phases{suitable, suitable}));
}

TEST(WaitRule, ACoreThatStaysFastIsNotSlowEnough) {
  EXPECT_TRUE(is_slow_enough(800'000, 3'200'000));
  EXPECT_FALSE(is_slow_enough(1'600'000, 3'200'000));
  EXPECT_FALSE(is_slow_enough(800'000, 800'000));
  EXPECT_FALSE(is_slow_enough(0, 3'200'000));  // the module has no method
}

}  // namespace
}  // namespace tmsched::wait
