// SPDX-License-Identifier: MIT
// The schedulers that hold back the loser of a conflict by its history: sca and relstm.
#include "libtmsched/admission/conflict_history.hpp"
#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

using policy::recent_opponents;
using policy::restart;

constexpr nanos default_loser_wait = millisecond;

TEST(ScaStreak, CountsAbortsUntilACommitAndSaturates) {
  policy::abort_streak streak;
  for (int i = 0; i < 2; ++i) streak.record(true);
  EXPECT_TRUE(streak.exceeds(1));
  EXPECT_FALSE(streak.exceeds(2));
  for (int i = 0; i < 300; ++i) streak.record(true);
  EXPECT_TRUE(streak.exceeds(254));
  EXPECT_FALSE(streak.exceeds(255));
  streak.record(false);
  EXPECT_FALSE(streak.exceeds(0));
}

TEST(Sca, QueuesOnlyAboveTheThreshold) {
  use_scheduler("sca");
  actor first, second;
  first.abort_times(3);
  first.begin();
  EXPECT_EQ(first.mode(), policy::mode::serializing);
  second.abort_times(2);
  second.begin();
  EXPECT_EQ(second.waits(), 0U);
  second.abort();
  EXPECT_GE(second.begin(), patience);
  second.commit();
  second.abort_times(1);
  second.begin();
  EXPECT_EQ(second.mode(), policy::mode::open);
}

TEST(Sca, WaitsForTheWinnerButNotForEver) {
  use_scheduler("sca:threshold=0");
  actor winner, loser;
  winner.begin();
  loser.begin();
  loser.abort(winner.id());
  EXPECT_GE(loser.begin(), default_loser_wait);
}

TEST(Sca, GivesBackTheTurnOfAThreadThatExits) {
  use_scheduler("sca:threshold=0");
  actor next;
  {
    actor exiting;
    exiting.abort_times(1);
    exiting.begin();
  }
  next.abort_times(1);
  next.begin();
  EXPECT_EQ(next.waits(), 0U);
}

TEST(RelstmRule, LooksAtTheOpponentAndThenAtTheSecondHop) {
  EXPECT_EQ(policy::restart_for(true, 0, 0.5), restart::serialized);
  EXPECT_EQ(policy::restart_for(true, 1, 0.5), restart::serialized);
  EXPECT_EQ(policy::restart_for(false, 0.6, 0.5), restart::after_second_hop);
  EXPECT_EQ(policy::restart_for(false, 0.5, 0.5), restart::at_once);
  const auto is_odd = [](uint32_t id) { return id % 2 != 0; };
  EXPECT_EQ(policy::running_share({1, 0, 2, 4, 6}, is_odd), 0.25);
  EXPECT_EQ(policy::running_share({}, is_odd), 0);
}

TEST(RelstmRule, LeavesOldOpponentsAndTheAskerOutOfTheSecondHop) {
  recent_opponents opponents;
  opponents.note(1, 100);
  opponents.note(2, 200);
  opponents.note(3, 200);
  EXPECT_EQ(opponents.since(150, 3), (recent_opponents::ids{0, 0, 2}));
}

TEST(Relstm, SerializesOnlyWhileTheOpponentRuns) {
  use_scheduler("relstm");
  actor winner, loser;
  winner.begin();
  loser.begin();
  loser.abort(winner.id());
  EXPECT_GE(loser.begin(), default_loser_wait);
  EXPECT_EQ(loser.mode(), policy::mode::serializing);
  loser.abort(winner.id());
  winner.commit();
  winner.begin();
  loser.begin();
  EXPECT_EQ(loser.mode(), policy::mode::open);
}

// Returns how often a loser waits whose opponent is done, but has beaten one that runs again.
uint64_t waits_for_second_hop() {
  actor winner, earlier, loser;
  for (actor* each : {&winner, &earlier, &loser}) each->begin();
  earlier.abort(winner.id());
  loser.abort(winner.id());
  winner.commit();
  earlier.begin();
  loser.begin();
  return loser.waits();
}

TEST(Relstm, WaitsWhileTheSecondHopRuns) {
  use_scheduler("relstm:expiry-us=1e9");
  EXPECT_EQ(waits_for_second_hop(), 1U);
}

TEST(Relstm, ForgetsOldConflicts) {
  use_scheduler("relstm:expiry-us=0");
  EXPECT_EQ(waits_for_second_hop(), 0U);
}

TEST(Relstm, GoesOnWhenTheOpponentExits) {
  use_scheduler("relstm:wait-us=1e9");
  actor loser;
  actor winner;  // destroyed first, in the middle of its attempt
  winner.begin();
  loser.begin();
  loser.abort(winner.id());
  loser.start([] { tmsched_before_begin(1); });
}

}  // namespace
}  // namespace tmsched::testing
