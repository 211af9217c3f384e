// SPDX-License-Identifier: MIT
// What `auto` learns about one context, from made-up times.
#include <gtest/gtest.h>

#include "libtmsched/policy/auto/demand.hpp"
#include "libtmsched/policy/auto/long_sites.hpp"

namespace tmsched::policy {
namespace {

class Demand : public ::testing::Test {
 protected:
  void record(nanos busy, nanos away) {
    asked.record(busy, away, [&] {
      ++system_calls;
      return switches;
    });
    ever_saturated |= asked.is_saturated();
  }
  void burst(nanos length) {
    for (nanos done = 0; done < length; done += 25 * microsecond) record(25 * microsecond, 0);
  }

  demand asked;
  context::switches switches;
  int system_calls = 0;
  bool ever_saturated = false;
};

TEST_F(Demand, ANewContextHasAWholeBurst) {
  burst(demand::allowance - 25 * microsecond);
  EXPECT_FALSE(ever_saturated);
  burst(25 * microsecond);
  EXPECT_TRUE(asked.is_saturated());
}

TEST_F(Demand, ShortBurstsWithPausesNeverSaturateAndCostNoSystemCall) {
  for (int request = 0; request < 1000; ++request) {
    burst(200 * microsecond);
    record(0, 300 * microsecond);
  }
  EXPECT_FALSE(ever_saturated);
  EXPECT_EQ(system_calls, 0);
}

TEST_F(Demand, SleepsTooShortToSeeKeepItFromSaturating) {
  for (int request = 0; request < 1000; ++request) {
    burst(300 * microsecond);
    ++switches.sleeps;
  }
  EXPECT_FALSE(ever_saturated);
}

TEST_F(Demand, APreemptionIsNoRestButASleepIs) {
  burst(10 * demand::allowance);
  ++switches.preemptions;
  record(0, 10 * millisecond);
  EXPECT_TRUE(asked.is_saturated());
  ++switches.sleeps;
  record(0, 200 * microsecond);
  EXPECT_EQ(asked.level(), 0);
}

TEST_F(Demand, OtherWorkEndsSaturationOnlyIfItIsLong) {
  burst(10 * demand::allowance);
  record(0, 200 * microsecond);
  EXPECT_TRUE(asked.is_saturated());
  record(0, 2 * demand::allowance);
  EXPECT_FALSE(asked.is_saturated());
}

TEST(LongSites, OneShortRunClearsASuspectButNotAProvenSite) {
  long_sites slow;
  slow.complain_of(1, 0);
  slow.complain_of(2, 0);
  slow.record(2, 0, true);
  for (const uintptr_t site : {1, 2}) slow.record(site, 0, false);
  EXPECT_FALSE(slow.has(1, 0));
  EXPECT_TRUE(slow.has(2, 0));
}

TEST(LongSites, ASiteIsForgottenOnceNobodyComplains) {
  long_sites slow;
  slow.complain_of(1, 0);
  slow.complain_of(1, second / 2);
  EXPECT_TRUE(slow.has(1, second));
  EXPECT_TRUE(slow.is_empty(2 * second));
}

}  // namespace
}  // namespace tmsched::policy
