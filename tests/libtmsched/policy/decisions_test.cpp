// SPDX-License-Identifier: MIT
// Each policy's decisions against the formulas and examples of its source.
#include <gtest/gtest.h>

#include "libtmsched/admission/contention_intensity.hpp"
#include "libtmsched/admission/luts_frame.hpp"
#include "libtmsched/admission/sharing.hpp"
#include "libtmsched/policy/car.hpp"
#include "libtmsched/policy/hill.hpp"
#include "libtmsched/policy/ltms.hpp"
#include "libtmsched/policy/luts_serializer.hpp"
#include "libtmsched/policy/provit.hpp"
#include "libtmsched/policy/shrink.hpp"
#include "tests/libtmsched/policy/idle_context.hpp"

namespace tmsched::policy {
namespace {

using keys = std::vector<uintptr_t>;

TEST(Defaults, AreThoseOfTheSources) {
  const auto number = [](const char* scheduler, const char* key) {
    std::string error;
    return selection::parse(kinds(), scheduler, error).value().number(key);
  };
  EXPECT_EQ(number("static", "commits"), 1000);
  EXPECT_EQ(number("hill", "commits"), 1000);
  EXPECT_EQ(number("ats", "alpha"), 0.75);
  EXPECT_EQ(number("ats", "threshold"), 0.7);
  EXPECT_EQ(number("shrink", "threshold"), 0.5);
  EXPECT_EQ(number("shrink", "confidence"), 3);
  EXPECT_EQ(number("luts-ci", "alpha"), 0.75);
  EXPECT_EQ(number("luts-ci", "threshold"), 0.5);
  EXPECT_EQ(number("luts", "long-cycles"), 100'000);
  EXPECT_EQ(number("luts-serializer", "threshold"), 0.7);
  EXPECT_EQ(number("luts-serializer", "spin-below"), 0.9);
  EXPECT_EQ(number("luts-serializer", "multiplier"), 175.5);
  EXPECT_EQ(number("luts-serializer", "correction"), 993);
  EXPECT_EQ(number("ltms", "threshold"), 0.8);
  EXPECT_EQ(number("ltms", "sample"), 100);
  EXPECT_EQ(number("mcats", "commits"), 1000);
  EXPECT_EQ(number("f2c2", "period-us"), 10'000);
  EXPECT_EQ(number("stmap", "accesses"), 100'000);
}

TEST(Defaults, AreWithinTheirOwnBounds) {
  for (const choice* each : kinds()) {
    std::string error;
    EXPECT_TRUE(selection::parse(kinds(), selection(*each).text(), error)) << error;
  }
}

TEST(ContentionIntensity, FollowsTheFormula) {
  contention_intensity intensity(0.75);
  for (const double expected : {0.25, 0.4375, 0.578125, 0.68359375, 0.7626953125}) {
    intensity.record(true);
    EXPECT_DOUBLE_EQ(intensity.value(), expected);
  }
  intensity.record(false);
  EXPECT_DOUBLE_EQ(intensity.value(), 0.75 * 0.7626953125);
}

TEST(HillClimber, KeepsItsDirectionOnlyWhileThroughputRises) {
  hill_climber climber(8);
  EXPECT_EQ(climber.step(100, 16), 7U);
  EXPECT_EQ(climber.step(110, 16), 6U);
  EXPECT_EQ(climber.step(105, 16), 7U);
  EXPECT_EQ(climber.step(120, 16), 8U);
  EXPECT_EQ(climber.step(120, 16), 7U);
}

TEST(HillClimber, CirclesThePeakFromAnyStart) {
  for (const unsigned peak : {1U, 5U, 16U}) {
    for (unsigned admitted = 1, start = 1; start <= 16; admitted = ++start) {
      hill_climber climber(start);
      for (int step = 0; step < 40; ++step) {
        admitted = climber.step(100 - std::abs(static_cast<double>(admitted) - peak), 16);
        ASSERT_TRUE(admitted >= 1 && admitted <= 16);
        if (step >= 20) {
          ASSERT_NEAR(admitted, peak, 1) << "from " << start;
        }
      }
    }
  }
  EXPECT_EQ(hill_climber(4).step(1, 1), 1U);
}

TEST(Shrink, SuccessRateAndAffinity) {
  EXPECT_EQ(next_success_rate(1, false), 0.5);
  EXPECT_EQ(next_success_rate(0.5, false), 0.25);
  EXPECT_EQ(next_success_rate(0.25, true), 0.625);
  for (const unsigned serialized : {0U, 7U, 31U}) {
    unsigned checks = 0;
    for (uint64_t draw = 0; draw < 32; ++draw) checks += checks_prediction(draw, serialized);
    EXPECT_EQ(checks, serialized + 1);
  }
}

TEST(Shrink, PredictsReadsOfWeightThreeAndTheWritesOfAnAbort) {
  access_predictor predictor;
  const auto predicted = [&] {
    return keys(predictor.predicted().begin(), predictor.predicted().end());
  };
  predictor.record(keys{90}, {}, false, 3);  // too old to count
  predictor.record(keys{10, 21}, {}, false, 3);
  predictor.record(keys{20, 21}, {}, false, 3);
  predictor.record(keys{30}, keys{77}, false, 3);
  EXPECT_EQ(predicted(), keys{});
  predictor.record(keys{10, 20, 21, 30, 30, 40, 90}, keys{50}, true, 3);
  EXPECT_EQ(predicted(), (keys{21, 30, 50}));
}

TEST(Car, TheYoungerMoves) {
  EXPECT_TRUE(is_younger(20, 10));
  EXPECT_FALSE(is_younger(10, 20));
  EXPECT_TRUE(is_younger(10, 0));
}

TEST(Provit, ConcurrencyFallsToOneAsWastedTimeGrows) {
  EXPECT_DOUBLE_EQ(next_wasted_time(2, 4, 0.75), 2.5);
  EXPECT_EQ(next_wasted_time(0.01, 0, 0.75), 0);
  EXPECT_EQ(concurrency_for(0, 0.5, 16), turnstile::unlimited);
  EXPECT_EQ(concurrency_for(1, 0.5, 16), 8U);
  EXPECT_EQ(concurrency_for(3, 0.5, 16), 4U);
  EXPECT_EQ(concurrency_for(1000, 0.5, 16), 1U);
}

TEST(Provit, WritersGiveWayToRunningVitsAndVitsToOlderOnes) {
  idle_context older(1), younger(2), writer(3);
  vit_list vits;
  vits.publish(older, keys{5, 1});
  vits.publish(younger, keys{7});
  vits.publish(older, keys{3, 5});
  EXPECT_EQ(vits.threatened_by(writer, keys{2, 4}), nullptr);
  EXPECT_EQ(vits.threatened_by(writer, keys{2, 1}), &older);
  EXPECT_EQ(vits.threatened_by(writer, keys{7}), &younger);
  EXPECT_EQ(vits.threatened_by(younger, keys{3}), &older);
  EXPECT_EQ(vits.threatened_by(older, keys{3, 7}), nullptr);
  younger.activity = 2;
  EXPECT_EQ(vits.threatened_by(writer, keys{7}), nullptr);
  vits.withdraw(older);
  vits.withdraw(younger);
  EXPECT_TRUE(vits.empty());
}

TEST(ConflictTable, LearnsTheBestTransactionForEachActiveSet) {
  const auto row_of = [](const keys& sites) {
    conflict_table::active_set active;
    for (const uintptr_t site : sites) active.add(site);
    return active.row();
  };
  const unsigned row = row_of({1, 2}), other_row = row_of({1, 1});
  EXPECT_EQ(row, row_of({2, 1}));
  ASSERT_NE(row, other_row);

  conflict_table table(10);
  const unsigned a = table.column_of(1), b = table.column_of(2);
  table.record(row, a, true);
  EXPECT_EQ(table.best(row), b);
  for (int i = 0; i < 20; ++i) table.record(row, b, true);
  EXPECT_EQ(table.probability(row, b), 100);
  EXPECT_EQ(table.best(row), a);
  for (int i = 0; i < 20; ++i) table.record(row, b, false);
  EXPECT_EQ(table.probability(row, b), 0);
  EXPECT_EQ(table.best(row), b);
  EXPECT_EQ(table.probability(other_row, a), 0);
}

TEST(SiteIndex, SharesNumbersOnlyWhenFull) {
  site_index<8> sites;
  unsigned seen = 0;
  for (uintptr_t site = 0; site < 8; ++site) seen |= 1U << sites.of(site);
  EXPECT_EQ(seen, 0xFFU);
  EXPECT_LT(sites.of(99), 8U);
}

TEST(Luts, OnePreemptionDoesNotMakeTransactionsLong) {
  mean_length length;
  length.record(1000, 400'000);
  length.record(1e9, 400'000);
  EXPECT_LT(length.cycles(), 100'000);
  for (int i = 0; i < 8; ++i) length.record(200'000, 400'000);
  EXPECT_GT(length.cycles(), 100'000);
}

TEST(LutsSerializer, SpinsFollowTheFormula) {
  EXPECT_EQ(spin_index(5000, 0), 5000);
  EXPECT_EQ(spin_index(5000, 50), 100);
  EXPECT_EQ(most_spins(0, 175.5, 993), 0U);
  EXPECT_EQ(most_spins(286, 175.5, 993), 0U);
  EXPECT_EQ(most_spins(1000, 175.5, 993), 219U);
  EXPECT_EQ(most_spins(50'000, 175.5, 993), 905U);
}

TEST(Ltms, PlacesThreadsAsInTheFigures) {
  std::vector<unsigned> sequential, chunks, uneven, few;
  for (unsigned thread = 0; thread < 4; ++thread) {
    sequential.push_back(sequential_queue(thread, 2));
    chunks.push_back(chunks_queue(thread, 4, 2));
    uneven.push_back(chunks_queue(thread + 1, 5, 2));
    few.push_back(chunks_queue(thread, 4, 192));
  }
  EXPECT_EQ(sequential, (std::vector{0U, 1U, 0U, 1U}));
  EXPECT_EQ(chunks, (std::vector{0U, 0U, 1U, 1U}));
  EXPECT_EQ(uneven, (std::vector{0U, 1U, 1U, 0U}));
  EXPECT_EQ(few, (std::vector{0U, 1U, 2U, 3U}));
  EXPECT_EQ(chunks_queue(511, 512, 128), 127U);
}

TEST(Ltms, ThresholdHoldsBeforeTheFirstCommitAndForgets) {
  abort_ratio ratio;
  ratio.record_abort(0);
  EXPECT_TRUE(ratio.reaches(0.8));
  ratio.record_abort(5);
  ratio.record_abort(0);
  EXPECT_FALSE(ratio.reaches(0.8));  // 3 ÷ 5
  ratio.record_abort(0);
  EXPECT_TRUE(ratio.reaches(0.8));  // 4 ÷ 5
  ratio.record_abort(1'000'000'000);
  EXPECT_FALSE(ratio.reaches(0.8));
  for (int i = 0; i < 200; ++i) ratio.record_abort(0);
  EXPECT_TRUE(ratio.reaches(0.8));
}

TEST(Sharing, CountsOnlyAddressesThatOthersTouch) {
  const auto history = std::make_unique<access_history>();
  sharing_profile first, second, third;
  const auto* const hot = reinterpret_cast<const void*>(0x1000);
  const auto* const own = reinterpret_cast<const void*>(0x2000);
  const auto* const warm = reinterpret_cast<const void*>(0x3000);
  for (int i = 0; i < 10; ++i) {
    history->record(1, own, first);
    history->record(1, own, first);
    history->record(2, hot, second);
    history->record(1, hot, first);
  }
  history->record(3, warm, third);
  history->record(1, warm, first);
  EXPECT_EQ(first.partners.top().key, 2U);
  EXPECT_EQ(first.partners.top().count, 10U);
  EXPECT_EQ(first.partners.top([](uintptr_t id) { return id != 2; }).key, 3U);
  EXPECT_EQ(first.addresses.top().key, 0x1000U);
  EXPECT_EQ(second.partners.top().key, 1U);
  EXPECT_EQ(third.partners.top().count, 0U);
}

TEST(Sharing, RowsDecayAndSurviveNoise) {
  frequent_keys row;
  for (int i = 0; i < 100'000; ++i) row.add(1);
  EXPECT_LE(row.top().count, 512U);
  for (uintptr_t i = 0; i < 1000; ++i) row.add(2), row.add(100 + i);
  EXPECT_EQ(row.top().key, 2U);
}

TEST(Sharing, SamplesOneTransactionInAHundred) {
  idle_context self(1);
  sharing_profile profile;
  int samples = 0;
  while (self.counters.commits.get() < 1'000'000) {
    self.report_accesses = false;
    self.counters.commits.add(profile.sample(self, 100));
    samples += self.report_accesses;
  }
  EXPECT_NEAR(samples, 10'000, 300);
}

}  // namespace
}  // namespace tmsched::policy
