// SPDX-License-Identifier: MIT
// What `auto` learns about one context, from made-up times.
#include <gtest/gtest.h>

#include "libtmsched/policy/auto/demand.hpp"
#include "libtmsched/policy/auto/long_sites.hpp"
#include "libtmsched/policy/auto/usage.hpp"
#include "tests/libtmsched/policy/idle_context.hpp"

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

TEST_F(Demand, APreemptionInsideATransactionNowAndThenDoesNotSaturate) {
  for (int request = 0; request < 1000; ++request) {
    record(microsecond, millisecond);
    record(request % 10 == 0 ? 5 * millisecond : microsecond, microsecond);
    burst(100 * microsecond);
  }
  EXPECT_FALSE(ever_saturated);
}

TEST_F(Demand, ASecondLongTransactionSaturates) {
  record(10 * millisecond, 400 * microsecond);
  record(microsecond, 400 * microsecond);
  EXPECT_FALSE(ever_saturated);
  record(10 * millisecond, 400 * microsecond);
  EXPECT_TRUE(asked.is_saturated());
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

class Usage : public ::testing::Test {
 protected:
  // Runs transactions of `length`, each followed by `pause`, and skips calls as a context does.
  void run_for(nanos span, nanos length, nanos pause) {
    for (const nanos end = time + span; time < end;) {
      const usage::report found = used.weigh(time, queue_is_long);
      departures += found.departed;
      reported += found.unsaturated_commits;
      used.begin(time);
      used.note_commit(time + length);
      used.note_end(time + length);
      owner.counters.commits.add(used.skip() + 1);
      time += static_cast<nanos>(used.skip() + 1) * (length + pause);
    }
  }

  idle_context owner{1};
  nanos time = second;
  usage used{owner, time};
  bool queue_is_long = false;
  int departures = 0;
  uint64_t reported = 0;
};

TEST_F(Usage, ABusyContextSaturatesAndSkipsMostCalls) {
  run_for(3 * demand::allowance, 100, 0);
  EXPECT_TRUE(used.is_saturated());
  EXPECT_FALSE(used.is_new());
  EXPECT_GT(used.skip(), 100U);
}

TEST_F(Usage, ALightContextSkipsNoCallAndReportsEachCommitAtTheNext) {
  run_for(second, microsecond, millisecond);
  EXPECT_FALSE(used.is_saturated());
  EXPECT_EQ(used.skip(), 0U);
  EXPECT_EQ(reported, owner.counters.commits.get() - 1);
}

TEST_F(Usage, ALongQueueShortensANewContextsBurst) {
  run_for(demand::allowance / 2, microsecond, 0);
  ASSERT_FALSE(used.is_saturated());
  queue_is_long = true;
  run_for(demand::allowance / 4, microsecond, 0);
  EXPECT_TRUE(used.is_saturated());
}

TEST_F(Usage, AContextThatSlowsDownDepartsOnce) {
  run_for(3 * demand::allowance, microsecond, 0);
  EXPECT_EQ(departures, 0);
  run_for(second, microsecond, millisecond);
  EXPECT_EQ(departures, 1);
}

TEST_F(Usage, WaitsAreNoPartOfATransactionsLength) {
  used.begin(time);
  owner.counters.wait_ns.add(70 * microsecond);
  EXPECT_EQ(used.note_commit(time + 100 * microsecond), 30 * microsecond);
}

}  // namespace
}  // namespace tmsched::policy
