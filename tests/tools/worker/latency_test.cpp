// SPDX-License-Identifier: MIT
// What a thread records as latency. Runs start in the past and operations sleep, so every bound
// holds on a machine of any speed.
#include <gtest/gtest.h>
#include <sys/prctl.h>

#include <thread>

#include "tools/worker/arrivals.hpp"

namespace tmsched::tools {
namespace {

constexpr uint64_t millisecond = 1'000'000;
constexpr double precision = 0.96;  // of a histogram, with that of a group of overdue requests

class Latency : public ::testing::Test {
 protected:
  void start(uint64_t ago_ns) { span.started_ns = now_ns() - ago_ns; }
  void stop() { span.stopped_ns = now_ns(); }
  static void stall() { std::this_thread::sleep_for(std::chrono::milliseconds(20)); }

  run_span span;
  worker self{0, 1, span};
};

TEST_F(Latency, CountsFromTheDueTimeWhenTheThreadIsBehind) {
  start(1000 * millisecond);
  arrivals clock(self, millisecond);
  for (uint64_t i = 1; i <= 100; ++i) {
    const uint64_t due = clock.next().value();
    EXPECT_EQ(due, span.started_ns + i * millisecond);
    self.complete(due);
  }
  EXPECT_EQ(self.operations, 100U);
  EXPECT_GE(self.latency.quantile(0.01), precision * 900 * millisecond);
  EXPECT_GE(self.longest_ns, 999 * millisecond);
}

TEST_F(Latency, LeavesOutWhatFellDueWhileWarmingUp) {
  start(1000 * millisecond);
  span.warm_up_ns = 500 * millisecond;
  EXPECT_FALSE(self.complete(span.started_ns));
  EXPECT_TRUE(self.latency.empty());
  EXPECT_TRUE(self.complete(span.started_ns + span.warm_up_ns));
  EXPECT_EQ(self.operations, 2U);
}

TEST_F(Latency, KeepsWhatWasNeverBegunInTheTail) {
  start(1000 * millisecond);
  arrivals clock(self, 1000);
  span.stopped_ns = span.started_ns + 1000 * millisecond + 1;
  EXPECT_FALSE(clock.next());
  EXPECT_FALSE(clock.next());
  EXPECT_EQ(self.operations, 0U);
  EXPECT_EQ(self.overdue, 1'000'000U);
  EXPECT_GE(self.latency.quantile(0.5), precision * 500 * millisecond);
  EXPECT_GE(self.latency.quantile(0.99), precision * 990 * millisecond);
  EXPECT_GE(self.longest_ns, 999 * millisecond);
}

TEST_F(Latency, WhatEndsAfterTheRunIsOverdue) {
  start(10 * millisecond);
  stop();
  self.complete(span.started_ns);
  EXPECT_EQ(self.operations, 0U);
  EXPECT_EQ(self.overdue, 1U);
  EXPECT_GE(self.longest_ns, 10 * millisecond);
}

TEST_F(Latency, NothingBeginsBeforeItIsDue) {
  start(0);
  arrivals clock(self, 8 * millisecond, 1, 4);
  for (const uint64_t due : {4 * millisecond, 12 * millisecond}) {
    EXPECT_EQ(clock.next(), span.started_ns + due);
    EXPECT_GE(now_ns(), span.started_ns + due);
  }
}

TEST_F(Latency, AClockedThreadHasNoTimerSlack) {
  const arrivals clock(self, millisecond);
  EXPECT_LE(prctl(PR_GET_TIMERSLACK), 1);
}

TEST_F(Latency, ALongPeriodEndsWithTheRun) {
  start(0);
  const std::jthread stopper([this] {
    stall();
    stop();
  });
  EXPECT_FALSE(arrivals(self, 3'600'000 * millisecond).next());
  EXPECT_EQ(self.overdue, 0U);
  EXPECT_TRUE(self.latency.empty());
}

TEST_F(Latency, WithoutAPeriodAStallBetweenRequestsCounts) {
  start(0);
  arrivals clock(self, 0);
  self.complete(clock.next().value());
  stall();
  self.complete(clock.next().value());
  EXPECT_GE(self.longest_ns, 20 * millisecond);
  stop();
  EXPECT_FALSE(clock.next());
  EXPECT_EQ(self.overdue, 0U);
}

// Few operations are timed, and the run may end within a batch.
TEST_F(Latency, AClosedLoopSeesAStallInAnyOperation) {
  for (const int stalled : {0, 5000, 5001, 9999}) {
    run_span own_span{now_ns()};
    worker looping(0, 1, own_span);
    int count = 0;
    looping.repeat([&] {
      if (count == stalled) stall();
      if (++count == 10'000) own_span.stopped_ns = now_ns();
    });
    EXPECT_EQ(looping.operations, 10'000U);
    EXPECT_GE(looping.longest_ns, 20 * millisecond) << stalled;
  }
}

TEST_F(Latency, AThreadThatNeverRanWaitedForTheWholeRun) {
  start(100 * millisecond);
  stop();
  self.repeat([] {});
  EXPECT_GE(self.longest_ns, 100 * millisecond);
}

}  // namespace
}  // namespace tmsched::tools
