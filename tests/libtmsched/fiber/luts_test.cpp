// SPDX-License-Identifier: MIT
// The LUTS interface, the workers and the stacks.
#include <sched.h>
#include <sys/wait.h>

#include <fstream>
#include <mutex>
#include <set>
#include <vector>

#include "libtmsched/platform/affinity.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "tests/libtmsched/fiber/support.hpp"

namespace tmsched::testing {
namespace {

void nothing(void*) {}

TEST(Luts, RunsEveryFiberOnceForEachStart) {
  std::vector<int> runs(300);
  luts::fibers team(300);
  for (int start = 0; start < 3; ++start) team.start([&] { ++runs[luts::id()]; });
  EXPECT_EQ(runs, std::vector<int>(300, 3));
}

TEST(Luts, RefusesCallsOutOfOrder) {
  EXPECT_EQ(tmsched_luts_start(nothing, nullptr), -EINVAL);
  EXPECT_STREQ(tmsched_error(), "tmsched_luts_init has not been called");
  EXPECT_EQ(tmsched_luts_shutdown(), -EINVAL);
  EXPECT_EQ(tmsched_luts_init(0, 0), -EINVAL);
  EXPECT_EQ(tmsched_luts_init(1, 4096), -EINVAL);
  EXPECT_EQ(tmsched_luts_init(2, SIZE_MAX), -ENOMEM);
  EXPECT_EQ(tmsched_luts_init(2, SIZE_MAX / 2), -ENOMEM);

  luts::fibers team(1);
  EXPECT_EQ(tmsched_luts_init(1, 0), -EBUSY);
  EXPECT_EQ(tmsched_luts_start(nullptr, nullptr), -EINVAL);
  team.start([] {
    EXPECT_EQ(tmsched_luts_start(nothing, nullptr), -EBUSY);
    EXPECT_EQ(tmsched_luts_shutdown(), -EBUSY);
    tmsched_before_begin(1);
    EXPECT_EQ(tmsched_luts_barrier_wait(), -EDEADLK);
    tmsched_after_commit();
  });
}

TEST(Luts, FiberCallsFailOnAThread) {
  ASSERT_EQ(tmsched_thread_attach(), 0);
  EXPECT_EQ(tmsched_luts_id(), -EPERM);
  EXPECT_EQ(tmsched_luts_yield(), -EPERM);
  EXPECT_EQ(tmsched_luts_barrier_wait(), -EPERM);
  EXPECT_EQ(tmsched_luts_switch(0), -EPERM);
  EXPECT_EQ(tmsched_luts_switch_to_id(0), -EPERM);
  EXPECT_THROW(luts::id(), std::system_error);
}

TEST(Luts, ReportsAWrongSetting) {
  setenv("TMSCHED_SCHEDULER", "nonsense", 1);
  EXPECT_EQ(tmsched_luts_init(1, 0), -EINVAL);
  EXPECT_NE(std::string(tmsched_error()).find("TMSCHED_SCHEDULER"), std::string::npos);
}

// The order in which four fibers on one worker run, from a queue of 1, 2, 3 behind fiber 0.
template <class Move>
std::vector<int> order_after(Move first_move) {
  std::vector<int> order;
  int arrived = 0;
  bool go = false;
  luts::run(4, [&] {
    const int id = luts::id();
    ++arrived;
    if (id == 0) {
      while (arrived < 4) luts::yield();
      for (int each : {1, 2, 3}) {  // each comes straight back, and so lines up at the rear
        ASSERT_TRUE(luts::switch_to(each));
      }
      go = true;
      first_move();
    } else {
      while (!go) luts::switch_to(0);
    }
    order.push_back(id);
  });
  return order;
}

TEST(Luts, YieldAndSwitchesFollowTheQueue) {
  use_workers("1");
  EXPECT_EQ(order_after([] { luts::yield(); }), (std::vector{1, 2, 3, 0}));
  EXPECT_EQ(order_after([] { luts::switch_avoiding(1); }), (std::vector{2, 1, 3, 0}));
  EXPECT_EQ(order_after([] { luts::switch_to(3); }), (std::vector{3, 1, 2, 0}));
}

TEST(Luts, SwitchesSayWhyTheyDidNotHappen) {
  use_workers("1");
  std::atomic<int> arrived{0};
  luts::run(3, [&] {
    const int id = luts::id();
    ++arrived;
    if (id == 2) return;
    if (id == 0) {
      while (arrived < 3) luts::yield();
      EXPECT_EQ(tmsched_luts_switch(0), -EAGAIN);
      EXPECT_EQ(tmsched_luts_switch_to_id(0), 0);
      EXPECT_EQ(tmsched_luts_switch_to_id(1), -EAGAIN);
      for (int absent : {2, 3, -1}) EXPECT_EQ(tmsched_luts_switch_to_id(absent), -ESRCH);
    }
    luts::barrier_wait();
  });
}

TEST(Luts, BarrierSeparatesPhasesAndDropsFibersThatReturn) {
  use_workers("3");
  constexpr int fibers = 60;
  std::atomic<int> arrivals[fibers] = {};
  std::atomic<int> leaders{0};
  luts::run(fibers, [&] {
    for (int phase = 0; phase <= luts::id(); ++phase) {
      ++arrivals[phase];
      leaders += luts::barrier_wait() ? 1 : 0;
      ASSERT_EQ(arrivals[phase], fibers - phase);
    }
  });
  EXPECT_EQ(leaders, fibers);
}

TEST(Luts, StartThrowsWhatLeftAFiberOnceAllHaveEnded) {
  std::atomic<int> finished{0};
  const auto body = [&] {
    if (luts::id() == 3) throw std::range_error("three");
    luts::barrier_wait();
    ++finished;
  };
  EXPECT_THROW(luts::run(8, body), std::range_error);
  EXPECT_EQ(finished, 7);
}

TEST(Workers, OnePinnedForEachCpuOfTheBudget) {
  if (platform::under_system_call_filter()) GTEST_SKIP() << "workers are not pinned under seccomp";
  const unsigned budget = platform::cpu_budget();
  std::mutex mutex;
  std::set<long> threads;
  std::set<int> cpus;
  luts::run(4 * budget, [&] {
    this_context().move_to(luts::id());
    cpu_set_t mask;
    ASSERT_EQ(sched_getaffinity(0, sizeof mask, &mask), 0);
    EXPECT_EQ(CPU_COUNT(&mask), 1);
    const std::lock_guard hold(mutex);
    threads.insert(os_thread());
    cpus.insert(sched_getcpu());
  });
  EXPECT_EQ(threads.size(), budget);
  EXPECT_EQ(cpus.size(), budget);
}

TEST(Workers, StayInsideTheAffinityMask) {
  const int only = sched_getcpu();
  cpu_set_t mask{};
  CPU_SET(only, &mask);
  ASSERT_EQ(sched_setaffinity(0, sizeof mask, &mask), 0);
  use_workers("3");
  luts::run(6, [&] {
    this_context().move_to(luts::id());
    EXPECT_EQ(sched_getcpu(), only);
  });
}

// The fibers keep switching, so the supervisor has no cause to move them.
TEST(Workers, AnIdleOneSteals) {
  use_workers("2");
  std::atomic<bool> stolen{false};
  const nanos limit = now() + 60 * second;
  luts::run(4, [&] {
    this_context().move_to(0);
    const long first = os_thread();
    luts::barrier_wait();
    this_context().move_to(context::any_core);
    while (!stolen && now() < limit) {
      luts::yield();
      if (os_thread() != first) stolen = true;
    }
  });
  EXPECT_TRUE(stolen);
}

TEST(Workers, OneThatBlocksLosesItsQueueAndItsTimers) {
  use_workers("2");
  std::atomic<int> woken{0};
  std::atomic<bool> blocked{false};
  luts::run(5, [&] {
    this_context().move_to(0);
    luts::barrier_wait();
    if (luts::id() == 0) {
      blocked = true;
      for (int nap = 0; nap < 60'000 && woken < 4; ++nap) usleep(1000);
      EXPECT_EQ(woken, 4);
    } else {
      while (!blocked) this_context().park(now() + millisecond);
      luts::sleep_for(std::chrono::milliseconds(1));
      ++woken;
    }
  });
}

TEST(Stacks, TenThousandFibersAreAliveAtOnce) {
  const int fibers = under_sanitizer ? 200 : 10'000;
  std::atomic<int> alive{0};
  luts::run(fibers, [&] {
    ++alive;
    luts::barrier_wait();
    ASSERT_EQ(alive, fibers);
  });
}

TEST(Stacks, TooManyAreRefusedWithTheCause) {
  unsigned limit = 0;
  std::ifstream("/proc/sys/vm/max_map_count") >> limit;
  EXPECT_EQ(tmsched_luts_init(std::max(100'000U, limit / 2), 0), -ENOMEM);
  EXPECT_NE(std::string(tmsched_error()).find("vm.max_map_count"), std::string::npos);
  EXPECT_EQ(tmsched_luts_init(UINT32_MAX, 0), -ENOMEM);
  EXPECT_EQ(tmsched_luts_init(10, 0), 0);
}

[[gnu::noinline]] int use_stack(size_t bytes) {
  volatile char frame[1024];
  frame[0] = 1;
  asm volatile("" : : "r"(frame) : "memory");  // or Clang keeps only the byte that is used
  return bytes <= sizeof frame ? 0 : use_stack(bytes - sizeof frame) + frame[0];
}

TEST(Stacks, HaveTheSizeAskedFor) {
  luts::fibers(2, 4 << 20).start([] { EXPECT_GT(use_stack(2 << 20), 2000); });
}

TEST(StacksDeathTest, AnOverflowHitsTheGuard) {
  const auto overflow = [] {
    signal(SIGSEGV, SIG_DFL);  // a sanitizer has its own handler
    luts::fibers(8, 64 << 10).start([] {
      if (luts::id() == 7) use_stack(100 << 10);
    });
  };
  EXPECT_EXIT(overflow(), ::testing::KilledBySignal(SIGSEGV), "a fiber overflowed its stack");
}

TEST(Fork, TheFiberGoesOnAloneInTheChild) {
  use_workers("2");
  luts::run(8, [] {
    if (luts::id() == 0) {
      tmsched_section_enter();
      const pid_t child = fork();
      tmsched_section_leave();
      if (child == 0) {
        tmsched_before_begin(1);
        tmsched_after_commit();
        luts::yield();
        luts::sleep_for(std::chrono::milliseconds(1));
        this_context().park(now() + millisecond);
        _exit(luts::barrier_wait() && !luts::switch_to(1) ? 42 : 1);
      }
      int status = 0;
      ASSERT_EQ(waitpid(child, &status, 0), child);
      EXPECT_EQ(status, 42 << 8);
    }
    luts::barrier_wait();
  });
}

}  // namespace
}  // namespace tmsched::testing
