// SPDX-License-Identifier: MIT
// What holds for several schedulers alike: whom they hold back, and what the wait costs.
#include <tmsched/luts.hpp>
#include <tmsched/stm.hpp>

#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

std::string name_of(const ::testing::TestParamInfo<const char*>& info) {
  std::string name = info.param;
  std::replace(name.begin(), name.end(), '-', '_');
  return name;
}

class LimitsThreads : public ::testing::TestWithParam<const char*> {};

TEST_P(LimitsThreads, ToTheCpuBudget) {
  use_scheduler(GetParam(), 3);
  actor running[3], extra;
  for (actor& each : running) {
    each.begin();
    EXPECT_EQ(each.waits(), 0U);
    EXPECT_EQ(each.admitted(), 3U);
  }
  EXPECT_GE(extra.begin(), patience);
}

INSTANTIATE_TEST_SUITE_P(Schedulers, LimitsThreads,
                         ::testing::Values("static", "hill", "car", "car-permanent", "luts",
                                           "luts-ci", "luts-hash", "luts-serializer", "ltms"),
                         name_of);

class HoldsBackAFiber : public ::testing::TestWithParam<const char*> {};

TEST_P(HoldsBackAFiber, BehindAnotherThatAbortsAsOften) {
  use_scheduler(GetParam(), 1);
  std::atomic<bool> inside{false};
  std::atomic<nanos> waited{0};
  const auto nap = [] { luts::sleep_for(std::chrono::microseconds(100)); };
  luts::run(2, [&] {
    for (int i = 0; i < 6; ++i) tmsched_before_begin(1), tmsched_after_abort(0, nullptr);
    if (luts::barrier_wait()) {
      tmsched_before_begin(1);
      inside = true;
      while (waited == 0) nap();
    } else {
      while (!inside) nap();
      const nanos start = now();
      tmsched_before_begin(1);
      waited = now() - start;
    }
    tmsched_after_commit();
  });
  EXPECT_GE(waited, patience);
}

INSTANTIATE_TEST_SUITE_P(Schedulers, HoldsBackAFiber,
                         ::testing::Values("static", "hill", "ats", "car", "car-permanent", "luts",
                                           "luts-ci", "luts-hash", "luts-serializer", "ltms",
                                           "sca"),
                         name_of);

class SleepingLockHolder : public ::testing::TestWithParam<const char*> {};

nanos process_cpu_time() {
  timespec used{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
  return used.tv_sec * second + used.tv_nsec;
}

TEST_P(SleepingLockHolder, CostsItsWaitersLittleCpuTime) {
  use_scheduler(GetParam());
  tvar<long> shared{0};
  std::atomic<bool> locked{false}, may_commit{false};
  std::atomic<int> arrived{0};
  {
    actor holder, waiters[4];
    holder.start([&] {
      atomically([&](tx& t) {
        t.store(shared, t.load(shared) + 1);
        if (!locked.exchange(true)) may_commit.wait(false);
      });
    });
    EXPECT_TRUE(eventually([&] { return locked.load(); }));
    for (actor& each : waiters) {
      each.start([&] {
        ++arrived;
        atomically([&](tx& t) { t.store(shared, t.load(shared) + 1); });
      });
    }
    EXPECT_TRUE(eventually([&] { return arrived == 4; }));
    // A guest also counts the time for which its host ran others, so one calm window is enough.
    EXPECT_TRUE(eventually([] {
      constexpr nanos window = 200 * millisecond;
      const nanos before = process_cpu_time();
      pause_for(window);
      return process_cpu_time() - before < window / 4;
    }));
    may_commit = true;
    may_commit.notify_all();
  }
  EXPECT_EQ(shared.plain(), 5);
}

INSTANTIATE_TEST_SUITE_P(Schedulers, SleepingLockHolder,
                         ::testing::Values("auto", "none", "ats", "car", "luts", "kernel-ser"),
                         name_of);

}  // namespace
}  // namespace tmsched::testing
