// SPDX-License-Identifier: MIT
// What the schedulers that hold transactions back do to real threads.
#include <tmsched/policy.h>

#include <map>
#include <tmsched/stm.hpp>

#include "libtmsched/hooks.hpp"
#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

using policy::mode;

// A thread that stalls loses its turn, so on a busy machine one round of a test proves nothing.
// This is the share of a fixed number of rounds that say yes. A round that can tell that a stall
// spoiled its setting up gives no answer, and does not count.
double share_of_rounds(const std::function<std::optional<bool>()>& round) {
  constexpr int rounds = 21;
  int answers = 0, ayes = 0;
  EXPECT_TRUE(eventually([&] {
    if (const std::optional<bool> answer = round()) ++answers, ayes += *answer;
    return answers == rounds;
  }));
  return static_cast<double>(ayes) / rounds;
}
constexpr double few = 1.0 / 3, most = 2.0 / 3;

TEST(Static, DrawsTheRunningThreadAtRandomAfterEachRound) {
  use_scheduler("static:threads=1:commits=50");
  constexpr int wanted_rounds = 300;
  std::mutex mutex;
  std::map<tmsched_id, tmsched_id> last_successor;
  tmsched_id running = 0;
  int commits = 0, turns = 0, whole_rounds = 0, new_successors = 0;
  const auto note_commit = [&](tmsched_id self) {
    const std::lock_guard hold(mutex);
    if (const tmsched_id previous = std::exchange(running, self); previous != self) {
      ++turns;
      if (std::exchange(commits, 0) % 50 == 0) {
        ++whole_rounds;
        new_successors += std::exchange(last_successor[previous], self) != self;
      }
    }
    ++commits;
    return whole_rounds < wanted_rounds;
  };
  actor threads[4];
  const nanos deadline = now() + 60 * second;
  for (actor& each : threads) {
    each.start([&] {
      for (bool more = true; more && now() < deadline;) {
        tmsched_before_begin(1);
        more = note_commit(tmsched_self());
        tmsched_after_commit();
      }
    });
  }
  for (actor& each : threads) each.finish();
  ASSERT_GE(whole_rounds, wanted_rounds);
  EXPECT_GT(whole_rounds, turns / 4) << "by chance, one turn in 50 would end after a whole round";
  EXPECT_GT(new_successors, whole_rounds / 3) << "in a fixed order, each would keep its successor";
}

TEST(Hill, KeepsSteppingAfterItsFirstThreadsExit) {
  use_scheduler("hill:commits=20");
  for (int generation = 0; generation < 2; ++generation) {
    std::atomic<bool> stop{false};
    std::atomic<unsigned> numbers_seen{0};
    actor threads[4];
    for (actor& each : threads) {
      each.start([&] {
        while (!stop) {
          tmsched_before_begin(1);
          numbers_seen |= 1U << each.admitted();
          tmsched_after_commit();
        }
      });
    }
    EXPECT_TRUE(eventually([&] { return std::popcount(numbers_seen.load()) >= 2; }));
    stop = true;
    EXPECT_EQ(numbers_seen & ~0b11110U, 0U);
  }
}

// Five aborts take the intensity past 0.7, and one commit brings it back.
void expect_serialization_after_five_aborts() {
  actor first, second, calm;
  first.abort_times(5);
  first.begin();
  EXPECT_EQ(first.mode(), mode::serializing);
  second.abort_times(4);
  second.begin();
  calm.begin();
  EXPECT_EQ(second.waits() + calm.waits(), 0U);
  second.abort();
  EXPECT_GE(second.begin(), patience);
  second.commit();
  second.begin();
  EXPECT_NE(second.mode(), mode::serializing);
}

TEST(Ats, QueuesOnlyAboveTheThreshold) {
  use_scheduler("ats");
  expect_serialization_after_five_aborts();
}

TEST(LutsSerializer, LocksOnlyAboveTheThreshold) {
  use_scheduler("luts-serializer:long-cycles=1e12", 3);
  expect_serialization_after_five_aborts();
}

TEST(LutsSerializer, SleepsForTheLockAndIsWokenByItsRelease) {
  use_scheduler("luts-serializer:long-cycles=1e12");
  choose("wait", "spin");
  const auto sleeps_and_is_woken = [] {
    actor holder, waiter;
    holder.abort_times(5);
    waiter.abort_times(5);
    holder.begin();
    waiter.start([] { tmsched_before_begin(1); });
    while (waiter.busy() && !waiter.asleep()) pause_for(50 * microsecond);
    const bool slept = waiter.busy();
    holder.commit();
    return waiter.finish() < patience && slept;
  };
  EXPECT_GT(share_of_rounds(sleeps_and_is_woken), 0.5);
}

TEST(Shrink, QueuesOnlyIfAPredictedAddressIsBeingWritten) {
  use_scheduler("shrink:affinity=1");
  static std::atomic<uintptr_t> being_written{7};
  const auto abort_writing = [](uintptr_t key) {
    return [key] {
      const auto writer_of = [](uintptr_t asked) -> uint32_t { return asked == being_written; };
      hooks::after_abort(runtime::self(),
                         {.cause = observe::cause::locked, .touched = {{}, {&key, 1}, writer_of}});
    };
  };
  actor first, second, elsewhere;
  first.run(abort_writing(7));
  first.begin();
  EXPECT_EQ(first.mode(), mode::open) << "a success rate of 0.5 is not below the threshold";
  first.abort();
  first.run(abort_writing(7));
  first.begin();
  EXPECT_EQ(first.mode(), mode::serializing);
  for (int i = 0; i < 2; ++i) {
    elsewhere.run(abort_writing(8));
    second.run(abort_writing(7));
  }
  elsewhere.begin();
  EXPECT_EQ(elsewhere.mode(), mode::open);
  EXPECT_GE(second.begin(), patience);
}

TEST(Car, MovesTheYoungerBehindTheOlder) {
  use_scheduler("car");
  actor older, younger;
  older.abort_times(1);
  older.begin();
  younger.abort_times(1);
  younger.begin();
  older.abort(younger.id());
  older.begin();
  EXPECT_EQ(older.waits() + younger.waits(), 0U);
  EXPECT_GE(younger.abort(older.id()), patience);
}

TEST(Car, QueuesWhereTheProgramExpectsAConflict) {
  use_scheduler("car", 3);
  tmsched_set_conflict_probability([](tmsched_id, uintptr_t site, tmsched_id, uintptr_t other) {
    return site == other ? 1.0 : 0.0;
  });
  actor first, different, same;
  first.begin(1);
  different.begin(2);
  EXPECT_EQ(different.waits(), 0U);
  EXPECT_GE(same.begin(1), patience);
}

// B goes behind A, and then A behind C. Returns whether B went on waiting for as long as A
// had to, or nothing if the machine was too slow for B to be still behind A.
std::optional<bool> subordinate_follows() {
  actor a, b, c;
  for (actor* each : {&a, &b, &c}) each->begin();
  nanos a_moved = 0, b_ran = 0;
  b.start([&] {
    tmsched_after_abort(a.id(), nullptr);
    b_ran = now();
  });
  while (b.busy() && !b.asleep()) pause_for(50 * microsecond);
  a.run([&] {
    a_moved = now();
    tmsched_after_abort(c.id(), nullptr);
  });
  b.finish();
  return b_ran > a_moved ? std::optional(b_ran - a_moved >= patience) : std::nullopt;
}

TEST(Car, LeavesASubordinateBehind) {
  use_scheduler("car", 3);
  EXPECT_LT(share_of_rounds(subordinate_follows), few);
}

TEST(CarPermanent, TakesASubordinateAlong) {
  use_scheduler("car-permanent", 3);
  EXPECT_GT(share_of_rounds(subordinate_follows), most);
}

TEST(Provit, ThrottlesOnlyTheWastefulTransactionAndOnlyForAWhile) {
  use_scheduler("provit");
  actor first, second, other;
  first.abort_times(10, 1);
  first.commit_times(1, 1);
  first.begin(1);
  EXPECT_EQ(first.admitted(), 1U);
  other.begin(2);
  EXPECT_EQ(other.mode(), mode::open);
  EXPECT_GE(second.begin(1), patience);
  second.commit();
  second.commit_times(10, 1);
  EXPECT_EQ(second.mode(), mode::open);
}

TEST(Provit, DelaysAWriterUntilTheLongTransactionThatItAbortedCommits) {
  use_scheduler("provit:delay-us=10000000");
  choose("algorithm", "commit-time");
  static struct alignas(64) { tvar<long> value; } cells[400], result;
  const auto first_cell = [] { return std::atomic_ref(cells[0].value.plain()).load(); };
  const auto increment = [] {
    atomically([](tx& t) { t.store(cells[0].value, t.load(cells[0].value) + 1); });
  };
  actor reader, writer;
  std::atomic<int> attempts{0};
  long during_second = 0;
  reader.start([&] {
    atomically([&](tx& t) {
      long sum = 0;
      for (auto& cell : cells) sum += t.load(cell.value);
      if (++attempts == 1) {
        eventually([&] { return first_cell() == 1; });
      } else if (attempts == 2) {
        eventually([&] { return writer.asleep() && writer.busy(); });
        pause_for(patience);
        during_second = first_cell();
      }
      t.store(result.value, sum);
    });
  });
  for (const int attempt : {1, 2}) {
    ASSERT_TRUE(eventually([&] { return attempts >= attempt; }));
    writer.run(increment);
  }
  reader.finish();
  EXPECT_EQ(during_second, 1);
  EXPECT_EQ(attempts, 2);
  EXPECT_EQ(first_cell(), 2);
}

// On one core, a holder of transaction 1 aborts while one thread waits with the same transaction
// and a later one with another. Returns whether the later ran first, which no FIFO would allow;
// or nothing if the holder stalled, and lost its turn before it aborted.
std::optional<bool> runs_the_other_first(int aborts, nanos length) {
  actor holder, same, other;
  std::atomic<uintptr_t> ran_first{0};
  holder.begin(1);
  pause_for(length);
  holder.commit();
  holder.begin(1);
  for (const auto& [waiter, site] : {std::pair{&same, 1U}, {&other, 2U}}) {
    waiter->start([&, site = site] {
      tmsched_before_begin(site);
      uintptr_t none = 0;
      ran_first.compare_exchange_strong(none, site);
      tmsched_after_commit();
    });
    while (waiter->busy() && !waiter->asleep()) pause_for(50 * microsecond);
  }
  bool kept_its_turn = false;
  holder.run([&] {
    kept_its_turn = ran_first == 0;
    for (int i = 0; i < aborts; ++i) tmsched_after_abort(0, nullptr), tmsched_before_begin(1);
    tmsched_after_commit();
  });
  same.finish();
  other.finish();
  return kept_its_turn ? std::optional(ran_first == 2) : std::nullopt;
}

double share_of_switches(int aborts, nanos length = 0) {
  return share_of_rounds([=] { return runs_the_other_first(aborts, length); });
}

void use_luts(const std::string& scheduler) {
  use_scheduler(scheduler + ":quantum-us=1000000", 1);
  choose("wait", "sleep");
}

TEST(LutsCi, SwitchesAfterThreeAbortsAndNotTwo) {
  use_luts("luts-ci");
  EXPECT_LT(share_of_switches(2), few);
  EXPECT_GT(share_of_switches(3), most);
}

TEST(LutsHash, SwitchesToATransactionThatHasAbortedLess) {
  use_luts("luts-hash");
  EXPECT_LT(share_of_switches(0), few);
  EXPECT_GT(share_of_switches(1), most);
}

// One abort is enough for the table, and not for the intensity.
TEST(Luts, GoesByIntensityForShortTransactions) {
  use_luts("luts:long-cycles=1e12");
  EXPECT_LT(share_of_switches(1), few);
  EXPECT_GT(share_of_switches(3), most);
}

TEST(Luts, GoesByTheTableForLongTransactions) {
  use_luts("luts");
  EXPECT_GT(share_of_switches(1, millisecond), most);
}

TEST(LutsSerializer, GoesByTheTableForLongTransactions) {
  use_luts("luts-serializer");
  EXPECT_GT(share_of_switches(1, millisecond), most);
}

}  // namespace
}  // namespace tmsched::testing
