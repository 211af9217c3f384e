// SPDX-License-Identifier: MIT
// libgomp's locks and barriers, replaced.
#include <omp.h>

#include "tests/locks/support.hpp"

namespace tmsched::test {
namespace {

uint64_t waits() {
  tmsched_counters read{};
  tmsched_process_counters(&read, sizeof read);
  return read.waits;
}

// On each thread of a team that shares `arrivals`.
void expect_rounds(std::atomic<int>& arrivals, int rounds) {
  for (int round = 1; round <= rounds; ++round) {
    ++arrivals;
#pragma omp barrier
    EXPECT_GE(arrivals, round * omp_get_num_threads());
  }
}

TEST(OpenMp, LocksAndCriticalSectionsExclude) {
  with_each_wait([] {
    omp_lock_t simple;
    omp_init_lock(&simple);
    expect_exclusion([&] { omp_set_lock(&simple); }, [&] { omp_unset_lock(&simple); });
    EXPECT_EQ(omp_test_lock(&simple), 1);
    EXPECT_EQ(omp_test_lock(&simple), 0);
    omp_nest_lock_t nested;
    omp_init_nest_lock(&nested);
    expect_exclusion(
        [&] {
          omp_set_nest_lock(&nested);
          EXPECT_EQ(omp_test_nest_lock(&nested), 2);
          omp_unset_nest_lock(&nested);
        },
        [&] { omp_unset_nest_lock(&nested); });

    long unnamed = 0, named = 0;
    long double by_fallback = 0;
#pragma omp parallel for num_threads(5)
    for (int round = 0; round < 10000; ++round) {
#pragma omp critical
      ++unnamed;
#pragma omp critical(other)
      ++named;
#pragma omp atomic
      ++by_fallback;
    }
    EXPECT_EQ(std::tuple(unnamed, named, by_fallback), std::tuple(10000, 10000, 10000));
  });
}

TEST(OpenMp, BarriersAreOursAndLetNobodyPassEarly) {
  with_each_wait([] {
    for (const int threads : {1, 2, 5}) {
      std::atomic<int> arrivals{0};
      const uint64_t before = waits();
#pragma omp parallel num_threads(threads)
      expect_rounds(arrivals, 300);
      EXPECT_EQ(waits() > before, threads > 1);
    }
  });
}

TEST(OpenMp, LoopsAndSectionsEndInABarrier) {
  std::atomic<int> done{0};
#pragma omp parallel num_threads(4)
  for (int round = 1; round <= 100; ++round) {
#pragma omp for schedule(dynamic)
    for (int step = 0; step < 8; ++step) {
      if (step == 0) usleep(500);  // so that another thread reaches the end first
      ++done;
    }
    EXPECT_GE(done, round * 10 - 2);
#pragma omp sections
    {
#pragma omp section
      ++done;
#pragma omp section
      ++done;
    }
    EXPECT_GE(done, round * 10);
  }
}

TEST(OpenMp, ThreadsAtABarrierRunTasksThatComeLater) {
  with_each_wait([] {
    std::atomic<int> arrivals{0}, started{0}, finished{0};
#pragma omp parallel num_threads(3)
    {
#pragma omp single
      {
        usleep(20'000);  // the others fall asleep
        for (int task = 0; task < 2; ++task) {
#pragma omp task
          {
            ++started;
            usleep(5000);
            ++finished;
          }
        }
        await([&] { return started == 2; });
      }
      EXPECT_EQ(finished, 2);
      expect_rounds(arrivals, 20);
    }
  });
}

TEST(OpenMp, NestedTeamsHaveBarriersOfTheirOwn) {
  omp_set_max_active_levels(2);
  std::atomic<int> outer{0};
#pragma omp parallel num_threads(2)
  {
    std::atomic<int> inner{0}, reducing{0};
#pragma omp parallel num_threads(3)
    expect_rounds(inner, 50);
    // This kind of region does not start through us.
    int sum = 0;
#pragma omp parallel num_threads(3) reduction(task, + : sum)
    {
      expect_rounds(reducing, 50);
      ++sum;
    }
    EXPECT_EQ(sum, 3);
    expect_rounds(outer, 50);
  }
}

}  // namespace
}  // namespace tmsched::test
