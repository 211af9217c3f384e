// SPDX-License-Identifier: MIT
// The governor on simulated machines, in simulated time.
#include "libtmsched/power/governor.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <cstdio>

#include "libtmsched/platform/random.hpp"

namespace tmsched::power {
namespace {

constexpr objective objectives[] = {objective::e, objective::ed, objective::ed2};

// GHz and relative power of a Xeon: Bonnichsen, table 3.2.
constexpr double xeon[][2] = {{1.4, 25.9}, {1.6, 28.7}, {1.8, 31.8}, {2.0, 35.1}, {2.2, 38.4},
                              {2.4, 42.8}, {2.6, 48.1}, {2.8, 52.5}, {3.0, 57.1}, {3.2, 62.1},
                              {3.4, 68.9}, {3.6, 76.6}, {4.0, 100}};

// A workload spends this share of its time at 4 GHz off the chip.
double rate_of(double off_chip_share, uint64_t khz) {
  return 1 / (off_chip_share + (1 - off_chip_share) * 4e6 / static_cast<double>(khz));
}

profile calibrated_xeon() {
  profile made{.points = {}, .miss_floor = 0.1};
  for (const auto& [ghz, watts] : xeon) {
    const auto khz = static_cast<uint64_t>(std::lround(ghz * 1e6));
    made.points.push_back({khz, {watts, rate_of(0, khz)}, {watts, rate_of(0.95, khz)}});
  }
  return made;
}

// Runs phases of equal work one after the other. Readings are off by up to `noise`.
class simulation final : public machine {
 public:
  simulation(std::vector<double> phases, double work, bool counts_misses, double noise)
      : phases_(std::move(phases)), work_(work), counts_misses_(counts_misses), noise_(noise) {}

  std::optional<activity> run_at(uint64_t khz, double seconds) override {
    const auto phase = static_cast<size_t>(done_ / work_);
    if (phase >= phases_.size()) return std::nullopt;
    const double rate = rate_of(phases_[phase], khz);
    for (const operating_point& point : profile_.points) {
      if (point.khz == khz) joules_ += point.compute.watts * seconds;
    }
    done_ += rate * seconds;
    seconds_ += seconds;
    changes += khz != last_khz_;
    last_khz_ = khz;
    const double error = 1 + noise_ * (static_cast<double>(random_.below(2001)) / 1000 - 1);
    activity seen{rate * error, {}};
    if (counts_misses_) seen.misses = phases_[phase] * rate;
    return seen;
  }

  void settled_on(uint64_t khz) override { decisions.push_back(khz); }

  // The governor's cost, relative to that of the best fixed frequency.
  double governed(const governor_settings& settings) {
    govern(*this, profile_, settings);
    return cost(settings.goal) / best_fixed_cost(settings.goal);
  }

  std::vector<uint64_t> decisions;
  int changes = 0;

 private:
  // E·D^N, for a unit of work.
  double cost(objective goal) const {
    return joules_ / done_ * std::pow(seconds_ / done_, static_cast<int>(goal));
  }

  double best_fixed_cost(objective goal) const {
    double best = INFINITY;
    for (const operating_point& point : profile_.points) {
      simulation fixed(phases_, work_, false, 0);
      while (fixed.run_at(point.khz, 0.1)) {
      }
      best = std::min(best, fixed.cost(goal));
    }
    return best;
  }

  const profile profile_ = calibrated_xeon();
  const std::vector<double> phases_;
  const double work_;
  const bool counts_misses_;
  const double noise_;
  random_bits random_{1};
  double done_ = 0, joules_ = 0, seconds_ = 0;
  uint64_t last_khz_ = 0;
};

TEST(PowerModel, RecoversTheTimeOffTheChip) {
  for (const double share : {0.0, 0.1, 0.5, 0.99}) {
    const double m =
        off_chip_time(1600000, rate_of(share, 1600000), 3600000, rate_of(share, 3600000));
    EXPECT_NEAR(m * 4e6, share / (1 - share), 1e-6);
  }
  EXPECT_EQ(off_chip_time(1000, 1, 2000, 3), 0) << "more than linear is noise";
  EXPECT_TRUE(std::isinf(off_chip_time(1000, 1, 2000, 1)));
  EXPECT_EQ(best_point(calibrated_xeon(), objective::ed2, INFINITY), 0U);
}

// The table's delays at 1.8 and 3.6 GHz must lead to its best fixed frequencies, within a step.
TEST(PowerModel, PredictsTheBestFrequenciesOfARealMachine) {
  const profile machine = calibrated_xeon();
  const double m = off_chip_time(1800000, 1 / 183.4, 3600000, 1 / 105.7);
  const double measured_best_khz[] = {1.7e6, 3.2e6, 3.6e6};
  for (const objective goal : objectives) {
    EXPECT_NEAR(static_cast<double>(machine.points[best_point(machine, goal, m)].khz),
                measured_best_khz[static_cast<int>(goal)], 0.2e6);
  }
}

TEST(Governor, ComesWithinFivePercentOfTheBestFixedFrequency) {
  for (const double share : {0.0, 0.5, 0.95}) {
    for (const objective goal : objectives) {
      for (const bool counts_misses : {true, false}) {
        const double ratio = simulation({share}, 120, counts_misses, 0.02).governed({goal});
        printf("off the chip %.2f, N = %d, %s: %.3f\n", share, static_cast<int>(goal),
               counts_misses ? "with misses" : "rate only", ratio);
        EXPECT_LT(ratio, 1.05);
      }
    }
  }
}

TEST(Governor, AFixedHoldCostsMemoryBoundWorkMore) {
  const double ratio = simulation({0.95}, 120, true, 0).governed({.longest_hold_seconds = 0.8});
  printf("with a fixed hold: %.3f\n", ratio);
  EXPECT_GT(ratio, 1.10);
}

TEST(Governor, BeatsEveryFixedFrequencyWhenPhasesAlternate) {
  for (const bool counts_misses : {true, false}) {
    const double ratio = simulation({0.95, 0, 0.95, 0}, 20, counts_misses, 0.02).governed({});
    printf("alternating phases: %.3f\n", ratio);
    EXPECT_LT(ratio, 0.95);
  }
}

TEST(Governor, FewMissesMeanNoTrials) {
  simulation compute_bound({0}, 20, true, 0);
  compute_bound.governed({});
  EXPECT_EQ(compute_bound.changes, 1);
  EXPECT_EQ(compute_bound.decisions.size(), 1U);
}

TEST(Governor, LeavesAnIdleMachineFast) {
  struct idle final : machine {
    std::optional<activity> run_at(uint64_t khz, double) override {
      EXPECT_EQ(khz, 4000000U);
      return ++windows < 50 ? std::optional(activity{}) : std::nullopt;
    }
    void settled_on(uint64_t) override {}
    int windows = 0;
  } target;
  govern(target, calibrated_xeon(), {objective::ed2});
  EXPECT_EQ(target.windows, 50);
}

}  // namespace
}  // namespace tmsched::power
