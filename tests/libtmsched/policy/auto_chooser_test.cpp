// SPDX-License-Identifier: MIT
// The chooser, run against simulated programs.
#include "libtmsched/policy/auto/chooser.hpp"

#include <gtest/gtest.h>

#include <functional>

#include "libtmsched/platform/random.hpp"

namespace tmsched::policy {
namespace {

using kind = plan::kind;

// What a program does in a microsecond under some plan.
struct behaviour {
  double commits;
  double writer_share = 0.5;
  double aborts = 0;
  double departures = 0;
};
using program = std::function<behaviour(const plan&)>;

class simulation {
 public:
  explicit simulation(unsigned cpus, unsigned contexts = 16)
      : contexts(contexts), choosing(cpus, 2 * millisecond, 0.02) {
    if (contexts > 1) choosing.end_solo();
  }

  // Returns the commits per microsecond, and the updates in `updates`.
  double run(const program& subject, nanos length) {
    double commits = 0;
    updates = 0;
    nanos time = 0;
    for (plan last = choosing.current(); time < length;) {
      const plan followed = choosing.current();
      const behaviour does = subject(followed);
      const auto needed = static_cast<nanos>(chooser::fewest_commits * 1e3 / does.commits);
      const nanos span = std::clamp(needed, choosing.window_length(), chooser::longest_window);
      const nanos spent = span + (followed != last ? choosing.settling_time() : 0);
      const double noise = 0.97 + static_cast<double>(random_.below(60)) / 1000;
      const auto count = [&](double rate) {
        const double dither = static_cast<double>(random_.below(1000)) / 1000;
        return static_cast<uint64_t>(rate * noise * static_cast<double>(span) / 1e3 + dither);
      };
      choosing.record({.length = span,
                       .commits = count(does.commits),
                       .updates = count(does.commits * does.writer_share),
                       .aborts = count(does.aborts),
                       .departures = count(does.departures),
                       .contexts = contexts});
      commits += does.commits * static_cast<double>(spent);
      updates += does.commits * does.writer_share * static_cast<double>(spent);
      time += spent;
      last = followed;
    }
    updates /= static_cast<double>(time);
    return commits / static_cast<double>(time);
  }

  unsigned contexts;
  chooser choosing;
  double updates = 0;

 private:
  random_bits random_{1};
};

behaviour contended(const plan& p) { return {p.what == kind::alone ? 50.0 : 3.0, 1, 1}; }
behaviour scalable(const plan& p) {
  return {p.what == kind::open || p.what == kind::locking ? 1.0 : p.turns * 1.0};
}

TEST(AutoChooser, RunsAloneUnderContentionAndProbesForUnderThreePercent) {
  EXPECT_GT(simulation(2).run(contended, 2 * second), 0.97 * 50);
  EXPECT_GT(simulation(64, 512).run(contended, 5 * second), 0.97 * 50);
}

TEST(AutoChooser, UsesTheWholeBudgetWhereThatScales) {
  EXPECT_GT(simulation(2).run(scalable, 2 * second), 0.97 * 2);
  EXPECT_GT(simulation(12, 64).run(scalable, 2 * second), 0.97 * 12);
}

TEST(AutoChooser, FindsAPeakBelowTheBudget) {
  const auto peaked = [](const plan& p) { return behaviour{p.turns == 8 ? 8.0 : 3.0}; };
  simulation machine(32, 64);
  machine.run(peaked, second);
  EXPECT_GT(machine.run(peaked, 2 * second), 0.97 * 8);
}

TEST(AutoChooser, FollowsPhases) {
  simulation machine(2);
  for (int phase = 0; phase < 5; ++phase) {
    EXPECT_GT(machine.run(contended, 300 * millisecond), 0.9 * 50);
    EXPECT_GT(machine.run(scalable, 300 * millisecond), 0.9 * 2);
  }
}

TEST(AutoChooser, NoticesAChangeThatLeavesItsOwnRateAlone) {
  simulation machine(2);
  machine.run(contended, 3 * second);
  const auto eased = [](const plan& p) { return behaviour{p.what == kind::alone ? 50.0 : 90.0}; };
  machine.run(eased, 1200 * millisecond);
  EXPECT_GT(machine.run(eased, second), 0.97 * 90);
}

TEST(AutoChooser, SoonUndoesAChoiceMadeDuringAStall) {
  const auto stalled = [](const plan& p) { return behaviour{p.what == kind::alone ? 1.0 : 0.5}; };
  simulation machine(2);
  for (int stall = 0; stall < 5; ++stall) {
    machine.run(scalable, 200 * millisecond);
    machine.run(stalled, 8 * millisecond);
    EXPECT_GT(machine.run(scalable, 100 * millisecond), 0.85 * 2);
  }
}

TEST(AutoChooser, OpensWhereHoldersGoIdle) {
  const auto barriers = [](const plan& p) {
    return p.what == kind::open ? behaviour{2} : behaviour{1, 0.5, 0, 0.01};
  };
  EXPECT_GT(simulation(2).run(barriers, 2 * second), 0.95 * 2);
}

TEST(AutoChooser, TakesALockWhereSpeculationCostsMoreThanItGains) {
  const auto mostly_outside = [](const plan& p) {
    return behaviour{p.what == kind::alone ? 1.0 : p.what == kind::locking ? 1.8 : 1.3};
  };
  EXPECT_GT(simulation(2).run(mostly_outside, second), 0.95 * 1.8);

  const auto barriers = [](const plan& p) {
    return p == plan{kind::locking, 0} ? behaviour{2} : behaviour{1, 0.5, 0, p.turns * 0.01};
  };
  EXPECT_GT(simulation(2).run(barriers, 2 * second), 0.9 * 2);
}

TEST(AutoChooser, GoesStraightFromOnePlanForEverybodyToTheOther) {
  const auto barriers = [](const plan& p) {
    if (p.turns == 0) return behaviour{p.what == kind::locking ? 4.0 : 1.5};
    return behaviour{p.what == kind::limited ? 1 : 0.9, 0.5, 0, 0.01};
  };
  simulation machine(2, 128);
  machine.run(barriers, 300 * millisecond);
  EXPECT_GT(machine.run(barriers, 200 * millisecond), 0.9 * 4);
}

TEST(AutoChooser, SerializesConflictsWhereThatIsBest) {
  const auto hot_spot = [](const plan& p) {
    return behaviour{p.what == kind::serializing ? 3.0 : 1.5, 0.5, p.turns > 1 ? 1.0 : 0};
  };
  EXPECT_GT(simulation(4).run(hot_spot, 2 * second), 0.93 * 3);
}

TEST(AutoChooser, IsNotFooledByPolls) {
  const auto pair = [](const plan& p) {
    return p.what == kind::alone ? behaviour{100, 1e-6} : behaviour{20, 0.1};
  };
  simulation two(2, 2);
  two.run(pair, 2 * second);
  EXPECT_GT(two.updates, 0.95 * 2);

  const auto crowd = [](const plan& p) {
    return behaviour{p.what == kind::alone ? 100.0 : 60.0, p.what == kind::rotating ? 4e-4 : 4e-6};
  };
  simulation many(2);
  many.run(crowd, 2 * second);
  EXPECT_GT(many.updates, 0.9 * 60 * 4e-4);
}

TEST(AutoChooser, SparesSlowTransactionsCostlyTrials) {
  const auto slow = [](const plan& p) { return behaviour{scalable(p).commits * 4e-4}; };
  EXPECT_GT(simulation(2).run(slow, 500 * millisecond), 0.97 * 8e-4);
}

TEST(AutoChooser, OneContextRunsAloneAndTriesNothing) {
  simulation machine(8, 1);
  EXPECT_DOUBLE_EQ(machine.run(contended, second), 50);
  machine.contexts = 8;
  machine.choosing.end_solo();
  EXPECT_GT(machine.run(scalable, second), 0.95 * 8);
  machine.contexts = 1;
  machine.run(scalable, 50 * millisecond);
  EXPECT_TRUE(machine.choosing.solo());
  EXPECT_EQ(machine.choosing.current().what, kind::alone);
}

}  // namespace
}  // namespace tmsched::policy
