// SPDX-License-Identifier: MIT
// Sleeping until something changes.
#include <unistd.h>

#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

using namespace std::chrono_literals;

long take(tx& t, cell& from) {
  const long value = t.load(from);
  if (value == 0) t.retry();
  t.store(from, 0);
  return value;
}

STM_TEST(Retry, WakesForWhatItReadUnderItsOwnLock, speculating) {
  struct alignas(32) {
    tvar<long> scratch, ready;
  } stripe;
  rivals sleeper;
  sleeper.start([&] {
    atomically([&](tx& t) {
      t.store(stripe.scratch, 1);
      if (t.load(stripe.ready) == 0) t.retry();
    });
  });
  await_sleepers(1);
  set(stripe.ready, 1);
  await([&] { return get(stripe.scratch) == 1; });
}

STM_TEST(Retry, SleepsUntilWhatItReadChanges, all) {
  struct {
    cell box, unrelated, scratch;
  } shared;
  std::atomic<int> attempts = 0;
  long taken = 0;
  rivals consumer;
  consumer.start([&] {
    taken = atomically([&](tx& t) {
      ++attempts;
      add(t, shared.scratch, 1);
      return take(t, shared.box);
    });
  });
  await_sleepers(1);
  const int before = attempts;
  for (long i = 0; i < 100; ++i) set(shared.unrelated, get(shared.box) + i);
  EXPECT_EQ(get(shared.scratch), 0);
  usleep(5000);
  EXPECT_EQ(attempts, before);
  set(shared.box, 9);
  consumer.join();
  EXPECT_EQ(taken, 9);
  EXPECT_EQ(shared.scratch.plain(), 1);
}

STM_TEST(Retry, AnIrrevocableWriterWakesAllSleepers, all) {
  cell gate;
  rivals sleepers;
  for (int i = 0; i < 3; ++i) {
    sleepers.start([&] {
      atomically([&](tx& t) {
        if (t.load(gate) == 0) t.retry();
        add(t, gate, 1);
      });
    });
  }
  await_sleepers(3);
  atomically({.irrevocable = true}, [&](tx& t) { t.store(gate, 1); });
  sleepers.join();
  EXPECT_EQ(gate.plain(), 4);
}

STM_TEST(Retry, NoticesAChangeThatCameJustBeforeIt, speculating) {
  cell box;
  rivals producer;
  atomically([&](tx& t) {
    if (t.load(box) != 0) return;
    producer.start_and_await_commit([&] { set(box, 1); });
    t.retry();
  });
}

STM_TEST(Retry, NoticesAChangeUnderALockThatWasStolenFromIt, write_back) {
  struct alignas(32) {
    tvar<long> box, under_the_same_lock;
  } shared;
  rivals producer;
  atomically([&](tx& t) {
    t.store(shared.under_the_same_lock, 1);
    if (t.load(shared.box) != 0) return;
    producer.start_and_await_commit([&] {
      atomically({.manager = contention_manager("aggressive")},
                 [&](tx& thief) { thief.store(shared.box, 1); });
    });
    t.retry();
  });
}

STM_TEST(Retry, NoWakeUpIsLostBetweenProducersAndConsumers, all) {
  constexpr long items = 100;
  cell box;
  std::atomic<long> sum = 0;
  on_threads(4, [&](int id) {
    for (long item = 1; item <= items; ++item) {
      sum += atomically([&](tx& t) {
        if (id < 2) return take(t, box);
        if (t.load(box) != 0) t.retry();
        t.store(box, item);
        return 0L;
      });
    }
  });
  EXPECT_EQ(sum, items * (items + 1));
}

STM_TEST(Retry, ATimeOutCountsFromTheFirstCall, all) {
  cell box;
  event timed_out;
  rivals disturber;
  disturber.start([&] {
    await([&] {
      set(box, 0);
      return timed_out.has_fired();
    });
  });
  const auto start = std::chrono::steady_clock::now();
  atomically([&](tx& t) {
    if (t.load(box) == 0) t.retry_for(20ms);
  });
  EXPECT_GE(std::chrono::steady_clock::now() - start, 20ms);
  timed_out.fire();
  disturber.join();

  atomically([](tx& t) { t.retry_for(1ms); });  // with nothing to wake it
  atomically([](tx& t) { t.retry_for(-1s); });
  EXPECT_EQ(stm::watcher_count, 0U);
}

STM_TEST(Retry, AChangeEndsATimedSleep, all) {
  cell box;
  rivals producer;
  producer.start([&] {
    await_sleepers(1);
    set(box, 4);
  });
  const long seen = atomically([&](tx& t) {
    if (t.load(box) == 0) t.retry_for(std::chrono::hours::max());
    return t.load(box);
  });
  EXPECT_EQ(seen, 4);
}

long take_either(cell& first, cell& second, cell& scratch) {
  return atomically([&](tx& t) {
    add(t, scratch, 1);
    return t.or_else(
        [&](tx&) {
          add(t, scratch, 10);
          return atomically([&](tx&) { return take(t, first); });
        },
        [&](tx&) { return take(t, second); });
  });
}

STM_TEST(OrElse, UndoesTheFirstBranchIfItRetries, all) {
  cell first{1}, second{2}, scratch;
  EXPECT_EQ(take_either(first, second, scratch), 1);
  EXPECT_EQ(scratch.plain(), 11);
  EXPECT_EQ(take_either(first, second, scratch), 2);
  EXPECT_EQ(scratch.plain(), 12);
}

STM_TEST(OrElse, WakesForWhatEitherBranchRead, all) {
  cell boxes[2], scratch;
  for (cell& filled : boxes) {
    rivals producer;
    producer.start([&] {
      await_sleepers(1);
      set(filled, 3);
    });
    EXPECT_EQ(take_either(boxes[0], boxes[1], scratch), 3);
  }
}

STM_TEST(OrElse, NestsAndPassesExceptionsOn, each_path) {
  cell empty, full{5};
  const auto blocked = [&](tx& t) { return take(t, empty); };
  const auto swallowing = [&](tx& t) {
    try {
      return blocked(t);
    } catch (...) {
      return -1L;
    }
  };
  const auto both_blocked = [&](tx& t) { return t.or_else(swallowing, blocked); };
  run_and_cancel([&](tx& t) {
    EXPECT_EQ(t.or_else(both_blocked, [&](tx&) { return take(t, full); }), 5);
    t.or_else([](tx&) { throw cancelled{}; }, [](tx&) { ADD_FAILURE(); });
  });
  EXPECT_EQ(full.plain(), 5);
}

}  // namespace
}  // namespace tmsched::test
