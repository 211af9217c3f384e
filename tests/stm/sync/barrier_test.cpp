// SPDX-License-Identifier: MIT
#include <thread>
#include <tmsched/barrier.hpp>
#include <tmsched/luts.hpp>

#include "tests/support/setups.hpp"

namespace tmsched::test {
namespace {

struct alignas(64) cell : tvar<long> {};

// In each phase every participant adds up what all wrote in the one before.
struct relay {
  static constexpr int size = 4;

  void take_part(int id) {
    for (long phase = 0; phase < 60; ++phase) {
      const auto body = [&](tx& t) {
        long sum = 0;
        for (const cell& each : rows[phase % 2]) sum += t.load(each);
        t.store(rows[1 - phase % 2][id], phase + 1);
        return sum;
      };
      const bool waits = (phase + id) % 5 == 0;
      if (waits) barrier.arrive_and_wait();
      EXPECT_EQ(waits ? atomically(body) : barrier.arrive_and_run(body), size * phase);
    }
  }

  speculative_barrier barrier{size};
  cell rows[2][size];
};

STM_TEST(Barrier, APhaseSeesAllOfTheOneBefore, all) {
  relay race;
  on_threads(relay::size, [&](int id) { race.take_part(id); });
}

STM_TEST(Barrier, ServesFibers, each_path) {
  relay race;
  luts::run(relay::size, [&] { race.take_part(luts::id()); });
}

// One thread arrives early with `body`. Once that has run, the other does `late` and arrives.
// Returns the number of runs.
int run_early(const std::function<void(tx&, std::atomic<bool>& ran)>& body,
              const std::function<void()>& late) {
  speculative_barrier barrier(2);
  std::atomic<bool> ran{false};
  int runs = 0;
  std::jthread early([&] {
    barrier.arrive_and_run([&](tx& t) {
      ++runs;
      body(t, ran);
    });
  });
  await([&] { return ran.load(); });
  late();
  barrier.arrive_and_wait();
  early.join();
  return runs;
}

long read(const cell& from) {
  return atomically([&](tx& t) { return t.load(from); });
}
void write(cell& to, long value) {
  atomically([&](tx& t) { t.store(to, value); });
}

STM_TEST(Barrier, WorkDoneEarlyIsKeptAndHiddenUntilAllArrive, all) {
  cell value;
  const auto body = [&](tx& t, std::atomic<bool>& ran) {
    t.store(value, 1);
    ran = true;
  };
  const auto late = [&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
    EXPECT_EQ(tmsched_detail_peek(&value, sizeof(long)), 0U);
  };
  EXPECT_EQ(run_early(body, late), 1);
  EXPECT_EQ(value.plain(), 1);
}

STM_TEST(Barrier, AStuckSpeculationHoldsUpNoCommit, all) {
  cell value;
  std::atomic<bool> committed{false};
  const auto body = [&](tx& t, std::atomic<bool>& ran) {
    t.store(value, t.load(value) + 1);
    ran = true;
    await([&] { return committed.load(); });
  };
  const auto late = [&] {
    EXPECT_EQ(read(value), 0);
    for (long i = 1; i <= 100; ++i) write(value, i);
    committed = true;
  };
  EXPECT_EQ(run_early(body, late), 2);
  EXPECT_EQ(value.plain(), 101);
}

STM_TEST(Barrier, ALateThreadMayBecomeIrrevocable, all) {
  cell value;
  const auto body = [&](tx& t, std::atomic<bool>& ran) {
    t.store(value, t.load(value) + 1);
    ran = true;
  };
  run_early(body, [&] { atomically({.irrevocable = true}, [&](tx& t) { t.store(value, 10); }); });
  EXPECT_EQ(value.plain(), 11);
}

STM_TEST(Barrier, WhatCannotBeDoneEarlyWaits, each_path) {
  const std::function<void(tx&)> obstacles[] = {[](tx& t) { t.become_irrevocable(); },
                                                [](tx& t) { t.retry(); },
                                                [](tx&) { throw std::runtime_error("too early"); }};
  for (const auto& obstacle : obstacles) {
    cell value;
    const auto body = [&](tx& t, std::atomic<bool>& ran) {
      const long seen = t.load(value);
      ran = true;
      if (seen == 0) obstacle(t);
      t.store(value, seen + 1);
    };
    EXPECT_EQ(run_early(body, [&] { write(value, 10); }), 2);
    EXPECT_EQ(value.plain(), 11);
  }
}

STM_TEST(Barrier, AnExceptionAfterTheWaitReachesTheCaller, each_path) {
  speculative_barrier barrier(2);
  barrier.arrive_and_drop();
  cell value;
  const auto failing = [&](tx& t) {
    t.store(value, 1);
    throw std::runtime_error("for real");
  };
  EXPECT_THROW(barrier.arrive_and_run(failing), std::runtime_error);
  EXPECT_EQ(barrier.arrive_and_run([&](tx& t) { return t.load(value); }), 0);
}

STM_TEST(TaskWait, AReaderSeesTheWorkOfAllTasks, all) {
  task_wait tasks;
  cell total;
  tasks.wait();
  for (long round = 1; round <= 10; ++round) {
    tasks.add(3);
    on_threads(4, [&](int id) {
      if (id == 0) {
        EXPECT_EQ(tasks.wait_and_run([&](tx& t) { return t.load(total); }), 3 * round);
        return;
      }
      atomically([&](tx& t) { t.store(total, t.load(total) + 1); });
      tasks.done();
    });
  }
}

TEST(Barrier, MisuseIsRefused) {
  EXPECT_THROW(speculative_barrier(0), std::invalid_argument);
  expect_stop("more tasks were done than added", [] { task_wait().done(); });
  expect_stop("2\\^32 or more", [] { task_wait(UINT32_MAX).add(); });
  expect_stop("inside a transaction",
              [] { atomically([](tx&) { speculative_barrier(1).arrive_and_wait(); }); });
}

}  // namespace
}  // namespace tmsched::test
