// SPDX-License-Identifier: MIT
// The schedulers that search for how many may run: mcats, probe and f2c2.
#include "libtmsched/admission/throughput_meter.hpp"
#include "libtmsched/policy/hill.hpp"
#include "libtmsched/policy/mcats.hpp"
#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

using policy::attempt_totals;

TEST(McatsModel, SolvesTheChain) {
  const double times[] = {1, 4};
  // Up 1 and 1/2. Down 1 and 1/2 gives weights 1, 1, 1; down 1 and 1 gives 1, 1, 1/2.
  EXPECT_DOUBLE_EQ(policy::predicted_throughput(times, 2, 2, 2), 1.5 / 3);
  EXPECT_DOUBLE_EQ(policy::predicted_throughput(times, 2, 2, 1), 1.5 / 2.5);
}

TEST(McatsModel, StaysInRangeWithManyThreads) {
  const double times[] = {1e6};
  EXPECT_NEAR(policy::predicted_throughput(times, 1, 100'000, 1), 1e-6, 1e-12);
}

TEST(McatsModel, FillsInWhatWasNotObserved) {
  const attempt_totals seen[] = {{1, 100, 0, 0}, {2, 600, 2, 100}, {}};
  double times[3];
  policy::estimate_times(seen, 2, times);
  EXPECT_DOUBLE_EQ(times[0], 100);
  EXPECT_DOUBLE_EQ(times[1], 300 + 50);
  EXPECT_DOUBLE_EQ(times[2], 200 + 50 * 3) << "p is 1 - 0.5 * 0.5";
}

// For 8 threads that do little else, after a sample in which `running` always ran.
unsigned quota_after(unsigned running, attempt_totals totals, unsigned quota) {
  attempt_totals seen[16];
  double times[16];
  seen[running - 1] = totals;
  return policy::best_quota(seen, 10, 8, quota, times);
}

TEST(McatsModel, PicksTheHighestThroughput) {
  EXPECT_EQ(quota_after(2, {100, 1e5, 0, 0}, 2), 8U);
  EXPECT_EQ(quota_after(2, {70, 7e4, 30, 3e4}, 2), 3U) << "m * 0.7^(m - 1) is highest at 3";
  EXPECT_EQ(quota_after(2, {70, 7e4, 30, 3e4}, 16), 3U) << "the quota was never reached";
  EXPECT_EQ(quota_after(2, {10, 1e4, 90, 9e4}, 2), 1U);
  EXPECT_EQ(quota_after(2, {0, 0, 90, 9e4}, 2), 1U);
}

TEST(McatsModel, AllowsTwoAfterASampleWithoutConcurrency) {
  EXPECT_EQ(quota_after(1, {100, 1e5, 0, 0}, 1), 2U);
  EXPECT_EQ(quota_after(1, {100, 1e5, 0, 0}, 5), 5U);
}

TEST(Mcats, LowersItsQuotaAfterAbortsAndThenTriesAgain) {
  use_scheduler("mcats:commits=3");
  actor winner, loser;
  // Every attempt beside another aborts, so the model takes 1,000 of them for a commit.
  winner.begin();
  loser.begin();
  EXPECT_EQ(loser.waits(), 0U);
  pause_for(10 * millisecond);
  loser.abort();
  loser.begin();
  loser.run(tmsched_after_cancel);
  winner.commit();
  winner.commit_times(2);
  winner.begin();
  ASSERT_EQ(winner.admitted(), 1U);
  EXPECT_GE(loser.begin(), patience);
  loser.commit();
  winner.commit();
  winner.commit_times(2);
  EXPECT_EQ(winner.admitted(), 2U);
}

TEST(ThroughputMeter, DecidesOnceAPeriod) {
  policy::throughput_meter meter(100, 1000);
  std::vector<double> rates;
  const auto note = [&](double rate) { rates.push_back(rate); };
  meter.report(20, 1099, note);
  meter.report(30, 1100, note);
  meter.report(10, 1199, note);
  meter.report(40, 1300, note);
  EXPECT_EQ(rates, (std::vector{0.5, 0.25}));
}

TEST(Probe, LimitsTransactionsAndNotThreads) {
  use_scheduler("probe:period-us=1e9");
  actor done, first, second, extra;
  done.commit_times(1);
  actor().begin();  // and exits with its turn
  first.begin();
  second.begin();
  EXPECT_EQ(first.waits() + second.waits(), 0U);
  EXPECT_GE(extra.begin(), patience);
}

TEST(Probe, MovesItsQuotaAfterAPeriod) {
  use_scheduler("probe:period-us=0");
  actor first, second;
  first.commit_times(1);
  EXPECT_EQ(first.admitted(), 2U);
  first.begin();
  EXPECT_EQ(first.admitted(), 1U);
  EXPECT_GE(second.begin(), patience);
}

TEST(Probe, LetsOthersPastATransactionThatKeepsAborting) {
  use_scheduler("probe:period-us=1e9", 1);
  std::atomic<bool> awaited{false};
  actor aborting, other;
  aborting.begin();
  aborting.start([&] {
    while (!awaited) tmsched_after_abort(0, nullptr), tmsched_before_begin(1);
  });
  other.commit_times(1);
  awaited = true;
}

std::vector<unsigned> slow_start_steps(std::initializer_list<double> rates, unsigned most) {
  policy::slow_start_climber climber;
  std::vector<unsigned> admitted;
  for (const double rate : rates) admitted.push_back(climber.step(rate, most));
  return admitted;
}

TEST(F2c2Climber, DoublesThenHalvesOnceThenMovesByOne) {
  EXPECT_EQ(slow_start_steps({10, 20, 30, 25, 24, 31, 30, 32, 31}, 16),
            (std::vector<unsigned>{2, 4, 8, 4, 5, 6, 5, 4, 5}));
}

TEST(F2c2Climber, StaysBetweenOneAndAll) {
  EXPECT_EQ(slow_start_steps({1, 2, 3}, 3), (std::vector<unsigned>{2, 3, 3}));
  EXPECT_EQ(slow_start_steps({9, 8, 9, 8, 9}, 3), (std::vector<unsigned>{2, 1, 2, 1, 2}));
}

TEST(F2c2Climber, KeepsItsDoublingUntilThereAreOthers) {
  policy::slow_start_climber climber;
  EXPECT_EQ(climber.step(10, 1), 1U);
  EXPECT_EQ(climber.step(9, 1), 1U);
  EXPECT_EQ(climber.step(8, 8), 2U);
  EXPECT_EQ(climber.step(9, 8), 4U);
}

TEST(F2c2, StartsWithOneThread) {
  use_scheduler("f2c2:period-us=1e9");
  actor first, second;
  first.begin();
  EXPECT_GE(second.begin(), patience);
}

TEST(F2c2, DoublesAfterEachPeriod) {
  use_scheduler("f2c2:period-us=0");
  actor threads[4];
  threads[0].begin();
  EXPECT_EQ(threads[0].admitted(), 2U);
  threads[1].begin();
  EXPECT_EQ(threads[1].admitted(), 4U);
  EXPECT_EQ(threads[1].waits(), 0U);
}

}  // namespace
}  // namespace tmsched::testing
