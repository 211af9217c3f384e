// SPDX-License-Identifier: MIT
// The chooser, run against programs whose rate under each plan is given.
#include <gtest/gtest.h>

#include "tests/libtmsched/policy/simulated/driver.hpp"

namespace tmsched::test {
namespace {

using policy::plan;
using kind = plan::kind;

behaviour contended(const plan& p) { return {p.what == kind::alone ? 50.0 : 3.0, 1, 1}; }
behaviour scalable(const plan& p) {
  return {p.what == kind::open || p.what == kind::locking ? 1.0 : p.turns * 1.0};
}

TEST(AutoChooser, RunsAloneUnderContentionAndProbesForUnderThreePercent) {
  EXPECT_GT(driver(2).run(contended, 2 * second), 0.97 * 50);
  EXPECT_GT(driver(64, 512).run(contended, 5 * second), 0.97 * 50);
}

TEST(AutoChooser, UsesTheWholeBudgetWhereThatScales) {
  EXPECT_GT(driver(2).run(scalable, 2 * second), 0.97 * 2);
  EXPECT_GT(driver(12, 64).run(scalable, 2 * second), 0.97 * 12);
}

TEST(AutoChooser, FindsAPeakBelowTheBudget) {
  const auto peaked = [](const plan& p) { return behaviour{p.turns == 8 ? 8.0 : 3.0}; };
  driver running(32, 64);
  running.run(peaked, second);
  EXPECT_GT(running.run(peaked, 2 * second), 0.97 * 8);
}

TEST(AutoChooser, FollowsPhases) {
  driver running(2);
  for (int phase = 0; phase < 5; ++phase) {
    EXPECT_GT(running.run(contended, 300 * millisecond), 0.9 * 50);
    EXPECT_GT(running.run(scalable, 300 * millisecond), 0.9 * 2);
  }
}

TEST(AutoChooser, NoticesAChangeThatLeavesItsOwnRateAlone) {
  driver running(2);
  running.run(contended, 3 * second);
  const auto eased = [](const plan& p) { return behaviour{p.what == kind::alone ? 50.0 : 90.0}; };
  running.run(eased, 1200 * millisecond);
  EXPECT_GT(running.run(eased, second), 0.97 * 90);
}

TEST(AutoChooser, SoonUndoesAChoiceMadeDuringAStall) {
  const auto stalled = [](const plan& p) { return behaviour{p.what == kind::alone ? 1.0 : 0.5}; };
  driver running(2);
  for (int stall = 0; stall < 5; ++stall) {
    running.run(scalable, 200 * millisecond);
    running.run(stalled, 8 * millisecond);
    EXPECT_GT(running.run(scalable, 100 * millisecond), 0.85 * 2);
  }
}

TEST(AutoChooser, OpensWhereHoldersGoIdle) {
  const auto barriers = [](const plan& p) {
    return p.what == kind::open ? behaviour{2} : behaviour{1, 0.5, 0, 0.01};
  };
  EXPECT_GT(driver(2).run(barriers, 2 * second), 0.95 * 2);
}

TEST(AutoChooser, TakesALockWhereSpeculationCostsMoreThanItGains) {
  const auto mostly_outside = [](const plan& p) {
    return behaviour{p.what == kind::alone ? 1.0 : p.what == kind::locking ? 1.8 : 1.3};
  };
  EXPECT_GT(driver(2).run(mostly_outside, second), 0.95 * 1.8);

  const auto barriers = [](const plan& p) {
    return p == plan{kind::locking, 0} ? behaviour{2} : behaviour{1, 0.5, 0, p.turns * 0.01};
  };
  EXPECT_GT(driver(2).run(barriers, 2 * second), 0.9 * 2);
}

TEST(AutoChooser, GoesStraightFromOnePlanForEverybodyToTheOther) {
  const auto barriers = [](const plan& p) {
    if (p.turns == 0) return behaviour{p.what == kind::locking ? 4.0 : 1.5};
    return behaviour{p.what == kind::limited ? 1 : 0.9, 0.5, 0, 0.01};
  };
  driver running(2, 128);
  running.run(barriers, 300 * millisecond);
  EXPECT_GT(running.run(barriers, 200 * millisecond), 0.9 * 4);
}

TEST(AutoChooser, SerializesConflictsWhereThatIsBest) {
  const auto hot_spot = [](const plan& p) {
    return behaviour{p.what == kind::serializing ? 3.0 : 1.5, 0.5, p.turns > 1 ? 1.0 : 0};
  };
  EXPECT_GT(driver(4).run(hot_spot, 2 * second), 0.93 * 3);
}

TEST(AutoChooser, IsNotFooledByPolls) {
  const auto pair = [](const plan& p) {
    return p.what == kind::alone ? behaviour{100, 1e-6} : behaviour{20, 0.1};
  };
  driver two(2, 2);
  two.run(pair, 2 * second);
  EXPECT_GT(two.updates, 0.95 * 2);

  const auto busier_under_a_lock = [](const plan& p) {
    return p.speculates() ? behaviour{4, 0.16} : behaviour{5, 0.05};
  };
  driver partners(2, 2);
  partners.run(busier_under_a_lock, 2 * second);
  EXPECT_GT(partners.updates, 0.95 * 4 * 0.16);

  const auto crowd = [](const plan& p) {
    return behaviour{p.what == kind::alone ? 100.0 : 60.0, p.what == kind::rotating ? 4e-4 : 4e-6};
  };
  driver many(2);
  many.run(crowd, 2 * second);
  EXPECT_GT(many.updates, 0.9 * 60 * 4e-4);
}

TEST(AutoChooser, SparesSlowTransactionsCostlyTrials) {
  const auto slow = [](const plan& p) { return behaviour{scalable(p).commits * 4e-4}; };
  EXPECT_GT(driver(2).run(slow, 500 * millisecond), 0.97 * 8e-4);
}

TEST(AutoChooser, NeverExcludesTransactionsWhoseOwnWorkOverlaps) {
  const auto computing = [](const plan& p) {
    EXPECT_TRUE(p.speculates());
    return behaviour{.commits = 0.002, .inside = 1e6, .accesses = 100};
  };
  driver(2, 2).run(computing, 5 * second);
}

TEST(AutoChooser, OneContextRunsAloneAndTriesNothing) {
  driver running(8, 1);
  EXPECT_DOUBLE_EQ(running.run(contended, second), 50);
  running.contexts = 8;
  running.choosing.end_single_threaded();
  EXPECT_GT(running.run(scalable, second), 0.95 * 8);
  running.contexts = 1;
  running.run(scalable, 50 * millisecond);
  EXPECT_TRUE(running.choosing.is_single_threaded());
  EXPECT_EQ(running.choosing.current().what, kind::alone);
}

}  // namespace
}  // namespace tmsched::test
