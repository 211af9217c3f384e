// SPDX-License-Identifier: MIT
// What the schedulers that hold transactions back do to real threads.
#include <tmsched/policy.h>

#include <set>
#include <tmsched/stm.hpp>

#include "libtmsched/hooks.hpp"
#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

using policy::mode;

TEST(Static, DrawsTheRunningThreadAtRandomAfterEachRound) {
  use_scheduler("static:threads=1:commits=50");
  std::vector<tmsched_id> committers;
  std::mutex mutex;
  std::atomic<bool> stop{false};
  actor threads[4];
  for (actor& each : threads) {
    each.start([&] {
      while (!stop) {
        tmsched_before_begin(1);
        {
          const std::lock_guard hold(mutex);
          committers.push_back(tmsched_self());
        }
        tmsched_after_commit();
      }
    });
  }
  // Turns that end after whole rounds: in a fixed order, each thread would have one successor.
  std::set<std::pair<tmsched_id, tmsched_id>> successions;
  EXPECT_TRUE(eventually([&] {
    pause_for(20 * millisecond);
    const std::lock_guard hold(mutex);
    size_t rounds = 0, turns = 0;
    successions.clear();
    for (size_t i = 1, start = 0; i < committers.size(); ++i) {
      if (committers[i] == committers[i - 1]) continue;
      ++turns;
      if ((i - std::exchange(start, i)) % 50 != 0) continue;
      ++rounds;
      successions.emplace(committers[i - 1], committers[i]);
    }
    committers.clear();
    return successions.size() > 8 && rounds > turns / 2;
  }));
  stop = true;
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
  EXPECT_TRUE(eventually([] {
    actor holder, waiter;
    holder.abort_times(5);
    waiter.abort_times(5);
    holder.begin();
    waiter.start([] { tmsched_before_begin(1); });
    while (waiter.busy() && !waiter.asleep()) pause_for(50 * microsecond);
    const bool slept = waiter.busy();
    holder.commit();
    return waiter.finish() < patience && slept;
  }));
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

// B goes behind A, and then A behind C. Returns for how long B waited after that, or nothing if
// the machine was too slow for B to be still behind A.
std::optional<nanos> wait_of_a_subordinate() {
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
  return b_ran > a_moved ? std::optional(b_ran - a_moved) : std::nullopt;
}

TEST(Car, LeavesASubordinateBehind) {
  use_scheduler("car", 3);
  EXPECT_TRUE(eventually([] { return wait_of_a_subordinate().value_or(never) < patience; }));
}

TEST(CarPermanent, TakesASubordinateAlong) {
  use_scheduler("car-permanent", 3);
  int in_a_row = 0;
  EXPECT_TRUE(eventually([&] {
    in_a_row = wait_of_a_subordinate().value_or(0) >= patience ? in_a_row + 1 : 0;
    return in_a_row == 3;
  }));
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
// and a later one with another. Returns whether the later ran first, which no FIFO would allow.
bool runs_the_other_first(int aborts, nanos length) {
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
  holder.run([&] {
    for (int i = 0; i < aborts; ++i) tmsched_after_abort(0, nullptr), tmsched_before_begin(1);
    tmsched_after_commit();
  });
  same.finish();
  other.finish();
  return ran_first == 2;
}

// One time proves nothing: a thread that stalls as it gets its turn loses it to the next.
bool switches_to_the_other_transaction(int aborts, nanos length = 0) {
  int times = 0;
  for (int round = 0; round < 7; ++round) times += runs_the_other_first(aborts, length);
  return times > 3;
}

void use_luts(const std::string& scheduler) {
  use_scheduler(scheduler + ":quantum-us=1000000", 1);
  choose("wait", "sleep");
}

TEST(LutsCi, SwitchesAfterThreeAbortsAndNotTwo) {
  use_luts("luts-ci");
  EXPECT_FALSE(switches_to_the_other_transaction(2));
  EXPECT_TRUE(eventually([] { return switches_to_the_other_transaction(3); }));
}

TEST(LutsHash, SwitchesToATransactionThatHasAbortedLess) {
  use_luts("luts-hash");
  EXPECT_FALSE(switches_to_the_other_transaction(0));
  EXPECT_TRUE(eventually([] { return switches_to_the_other_transaction(1); }));
}

// One abort is enough for the table, and not for the intensity.
TEST(Luts, GoesByIntensityForShortTransactions) {
  use_luts("luts:long-cycles=1e12");
  EXPECT_FALSE(switches_to_the_other_transaction(1));
  EXPECT_TRUE(eventually([] { return switches_to_the_other_transaction(3); }));
}

TEST(Luts, GoesByTheTableForLongTransactions) {
  use_luts("luts");
  EXPECT_TRUE(eventually([] { return switches_to_the_other_transaction(1, millisecond); }));
}

TEST(LutsSerializer, GoesByTheTableForLongTransactions) {
  use_luts("luts-serializer");
  EXPECT_TRUE(eventually([] { return switches_to_the_other_transaction(1, millisecond); }));
}

}  // namespace
}  // namespace tmsched::testing
