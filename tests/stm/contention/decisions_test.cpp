// SPDX-License-Identifier: MIT
// Each manager's decisions against its definition, with no threads.
#include <gtest/gtest.h>
#include <tmsched/stm.hpp>

#include "stm/contention/tournament.hpp"
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {
namespace {

using action = verdict::action;
using observe::cause;

class Manager : public testing::Test {
 protected:
  Manager() { self.id = 1, enemy.id = 2; }

  void use(const char* value) { manager = contention_manager(value).handle(); }
  verdict decide() { return manager->resolve(self, enemy, met); }
  pause after_abort() { return manager->after_abort(self, cause::locked); }

  // The round in which it kills, after only waiting.
  uint32_t waits_before_kill() {
    for (met.round = 0; met.round < 1000 && decide().what == action::wait;) ++met.round;
    EXPECT_EQ(decide().what, action::kill);
    return std::exchange(met.round, 0);
  }

  // Whether the durations are spread over all of [0, bound), and no further.
  template <class Draw>
  static bool fills(nanos bound, Draw draw) {
    nanos least = never, most = 0;
    for (int i = 0; i < 500; ++i) {
      const nanos drawn = draw().duration;
      least = std::min(least, drawn), most = std::max(most, drawn);
    }
    return least >= 0 && least < bound / 10 && most > bound * 9 / 10 && most < bound;
  }

  // What tells the descendants of Karma apart.
  std::string traits_of(const char* value) {
    use(value);
    std::string traits;
    met.accesses = 10, met.enemy_accesses = 100;
    const auto wait_in = [&](uint32_t round) { return met.round = round, decide(); };
    if (wait_in(1).duration == 1000 && wait_in(9).duration == 1000) traits += "fixed";
    if (fills(500, [&] { return wait_in(1); }) && fills(4000, [&] { return wait_in(4); }) &&
        fills(100'000, [&] { return wait_in(80); })) {
      traits += "doubling";
    }
    const uint32_t waits = waits_before_kill();
    EXPECT_EQ(waits, enemy.gift != 0 ? 101U : 91U);
    if (enemy.gift != 0) traits += " lends";
    manager->after_kill(self, enemy, met);
    if (self.karma == 100) traits += " inherits";
    self.karma = 0;
    ++met.enemy_attempt;
    met.stores = 5;
    if (waits_before_kill() < waits) traits += " weighs";
    return traits;
  }

  const tmsched_manager* manager = nullptr;
  contender self, enemy;
  encounter met{.attempt = 1, .enemy_attempt = 1};
};

TEST_F(Manager, SuicideAbortsAndStartsAgainAtOnce) {
  use("suicide");
  EXPECT_EQ(decide().what, action::abort_self);
  EXPECT_EQ(after_abort().duration, 0);
  EXPECT_FALSE(after_abort().until_released);
}

TEST_F(Manager, DelayAbortsAndWaitsForTheLock) {
  use("delay");
  EXPECT_EQ(decide().what, action::abort_self);
  EXPECT_EQ(after_abort().duration, 0);
  EXPECT_TRUE(after_abort().until_released);
}

TEST_F(Manager, BackoffDoublesItsRangeUpToALimit) {
  use("backoff:min-ns=100:max-ns=1000");
  EXPECT_EQ(decide().what, action::abort_self);
  for (const auto& [aborts, bound] :
       {std::pair{1U, 100}, {2, 200}, {4, 800}, {5, 1000}, {99, 1000}}) {
    self.aborts = aborts;
    EXPECT_TRUE(fills(bound, [&] { return after_abort(); })) << aborts;
  }
}

TEST_F(Manager, AggressiveAlwaysKills) {
  use("aggressive");
  enemy.karma = 1000, enemy.timestamp = 1, self.timestamp = 2;
  EXPECT_EQ(decide().what, action::kill);
}

TEST_F(Manager, TimestampAbortsTheYounger) {
  use("timestamp");
  EXPECT_TRUE(manager->needs_timestamps);
  self.timestamp = 5, enemy.timestamp = 6;
  EXPECT_EQ(decide().what, action::kill);
  enemy.timestamp = 4;
  EXPECT_EQ(decide().what, action::abort_self);
  enemy.timestamp = 0;
  EXPECT_EQ(decide().what, action::kill);
  enemy.timestamp = 5;
  EXPECT_NE(decide().what, manager->resolve(enemy, self, met).what) << "a tie has one winner";
}

TEST_F(Manager, GreedyWaitsOnlyForAnOlderEnemyThatDoesNotWait) {
  use("greedy");
  EXPECT_TRUE(manager->needs_timestamps);
  self.timestamp = 5, enemy.timestamp = 6;
  EXPECT_EQ(decide().what, action::kill);
  enemy.timestamp = 4, met.round = 1'000'000;
  EXPECT_EQ(decide().what, action::wait);
  enemy.waiting = true;
  EXPECT_EQ(decide().what, action::kill);
}

TEST_F(Manager, KillblockedKillsABlockedEnemyAtItsSecondLook) {
  use("killblocked:tries=5:interval-ns=300");
  EXPECT_EQ(decide().duration, 300);
  EXPECT_EQ(waits_before_kill(), 5U);
  enemy.waiting = true;
  EXPECT_EQ(waits_before_kill(), 1U);
}

TEST_F(Manager, KarmaWaitsUntilItsTriesExceedTheDifference) {
  use("karma");
  met.accesses = 3, met.enemy_accesses = 10;
  EXPECT_EQ(waits_before_kill(), 8U);
  self.karma = 4, enemy.karma = 1;  // from aborted attempts
  EXPECT_EQ(waits_before_kill(), 5U);
  self.karma = 9;
  EXPECT_EQ(waits_before_kill(), 0U);
}

TEST_F(Manager, KarmaIsPlain) { EXPECT_EQ(traits_of("karma"), "fixed"); }
TEST_F(Manager, PolkaDoublesItsWaits) { EXPECT_EQ(traits_of("polka"), "doubling"); }
TEST_F(Manager, EruptionLends) { EXPECT_EQ(traits_of("eruption"), "fixed lends"); }
TEST_F(Manager, PolkaruptionDoesBoth) { EXPECT_EQ(traits_of("polkaruption"), "doubling lends"); }
TEST_F(Manager, HighlanderInherits) { EXPECT_EQ(traits_of("highlander"), "doubling inherits"); }
TEST_F(Manager, WhpolkaWeighsStores) { EXPECT_EQ(traits_of("whpolka"), "doubling weighs"); }

TEST_F(Manager, WhpolkaCountsAStoreAsItsWeight) {
  use("whpolka:weight=10");
  met.enemy_accesses = 3, met.enemy_stores = 2;
  EXPECT_EQ(waits_before_kill(), 22U);
}

TEST_F(Manager, ALoanHelpsAgainstOthersAndEndsWithTheAttempt) {
  use("eruption");
  met.accesses = 10, met.enemy_accesses = 20;
  EXPECT_EQ(decide().what, action::wait);
  use("karma");
  contender third;
  encounter next{.accesses = 20, .enemy_accesses = 29, .attempt = met.enemy_attempt};
  EXPECT_EQ(manager->resolve(enemy, third, next).what, action::kill);
  next.attempt += 2;
  EXPECT_EQ(manager->resolve(enemy, third, next).what, action::wait);
}

TEST_F(Manager, AutoStartsWithBriefWaitsAndNeverWaitsForASleeper) {
  use("auto:window-us=10000000");
  EXPECT_EQ(decide().what, action::wait);
  met.waited = millisecond;
  EXPECT_EQ(decide().what, action::abort_self);
  met.waited = 0, met.enemy_off_cpu = true;
  EXPECT_EQ(decide().what, action::abort_self);
  met.stealable = true;
  EXPECT_EQ(decide().what, action::kill);
}

TEST_F(Manager, AWrongValueIsRefusedWithTheChoices) {
  EXPECT_EQ(tmsched_manager_get("polka"), tmsched_manager_get(" POLKA:min_ns=250 "));
  EXPECT_EQ(tmsched_manager_get("polka:min-ns=0"), nullptr);
  EXPECT_THROW(contention_manager("waltz"), std::invalid_argument);
  EXPECT_NE(std::string(tmsched_error()).find("whpolka"), std::string::npos) << tmsched_error();
}

// The share of `windows` that each tactic gets.
std::array<double, 3> play(tournament& game, std::array<double, 3> rates, int windows) {
  std::array<double, 3> shares{};
  for (int i = 0; i < windows; ++i) {
    shares[game.current()] += 1.0 / windows;
    game.record(rates[game.current()]);
  }
  return shares;
}

TEST(Tournament, FindsTheFastestTacticAndFollowsAChange) {
  tournament game(3);
  EXPECT_GT(play(game, {10, 5, 20}, 1000)[2], 0.95);
  EXPECT_GT(play(game, {10, 30, 20}, 2000)[1], 0.9);
}

TEST(Tournament, IgnoresSmallDifferencesAndOneLuckyWindow) {
  tournament game(3);
  EXPECT_GT(play(game, {100, 103, 104}, 1000)[0], 0.95);
  while (game.current() == 0) game.record(100);
  game.record(500);
  EXPECT_GT(play(game, {100, 100, 100}, 1000)[0], 0.95);
}

}  // namespace
}  // namespace tmsched::stm
