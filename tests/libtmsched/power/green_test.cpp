// SPDX-License-Identifier: MIT
#include <gtest/gtest.h>

#include <cmath>
#include <memory>
#include <tmsched/stm.hpp>

#include "stm/contention/green_tuner.hpp"
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {
namespace {

std::unique_ptr<tmsched_manager> manager(const char* text) {
  std::string error;
  const selection settings = selection::parse(manager_kinds(), text, error).value();
  return std::unique_ptr<tmsched_manager>(settings.chosen<manager_kind>().make(settings));
}

TEST(Green, TheTunerFindsThePeakAndFollowsIt) {
  green_tuner tuner({1, 32 * microsecond}, 8);
  green_knobs knobs{1, 32 * microsecond};
  for (const green_knobs peak : {green_knobs{5, 4 * microsecond}, green_knobs{0, 512 * microsecond},
                                 green_knobs{8, green_tuner::shortest_sleep}}) {
    int at_peak = 0;
    for (int step = 0; step < 100; ++step) {
      ASSERT_LE(knobs.favoured, 8U);
      const double distance = std::abs(static_cast<double>(knobs.favoured) - peak.favoured) +
                              std::abs(std::log2(knobs.sleep_from) - std::log2(peak.sleep_from));
      knobs = tuner.step(100 - distance);
      at_peak += step >= 60 && knobs == peak;
    }
    EXPECT_GE(at_peak, 20);
  }
}

TEST(Green, TheFavouredBackOffLinearlyAndOnlyLongBackOffsSleep) {
  const auto green = manager("green:period-ms=0:favoured=2:slot-ns=1000:sleep-us=50");
  const auto longest_pause = [&](uint32_t id) {
    contender self;
    self.id = id;
    self.aborts = 8;
    EXPECT_EQ(green->resolve(self, self, {}).what, verdict::action::abort_self);
    nanos longest = 0;
    for (int draw = 0; draw < 2000; ++draw) {
      const auto next = green->after_abort(self, {});
      EXPECT_EQ(next.how,
                next.duration < 50 * microsecond ? pause::style::spin : pause::style::sleep);
      longest = std::max(longest, next.duration);
    }
    return static_cast<double>(longest);
  };
  EXPECT_NEAR(longest_pause(2), 8000, 80);
  EXPECT_NEAR(longest_pause(3), 256000, 2560);
}

// Only the tuner can make a back-off of under 32 µs sleep.
TEST(Green, TunesItselfWhileTransactionsCommit) {
  const auto green = manager("green:period-ms=2:favoured=0");
  tvar<long> count{0};
  contender self;
  self.id = 1;
  self.aborts = 5;
  const nanos deadline = now() + 60 * second;
  while (green->after_abort(self, {}).how != pause::style::sleep) {
    ASSERT_LT(now(), deadline);
    atomically([&](tx& t) { t.store(count, t.load(count) + 1); });
  }
}

}  // namespace
}  // namespace tmsched::stm
