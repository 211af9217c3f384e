// SPDX-License-Identifier: MIT
// <tmsched/omp.hpp>.
#include <tmsched/omp.hpp>

#include "tests/locks/support.hpp"

namespace tmsched::test {
namespace {

struct other;

void increase(tx& t, long& number) { t.store(&number, t.load(&number) + 1); }

TEST(OpenMpElision, CriticalSectionsOfOneNameLoseNoUpdate) {
  long unnamed = 0, named = 0;
#pragma omp parallel for num_threads(4)
  for (int round = 0; round < 10000; ++round) {
    omp::critical([&](tx& t) { increase(t, unnamed); });
    if (round % 10 != 0) {
      omp::critical<other>([&](tx& t) { increase(t, named); });
    } else {
      const std::lock_guard hold(omp::critical_lock<other>);
      ++named;
    }
  }
  EXPECT_EQ(std::pair(unnamed, named), std::pair(10000L, 10000L));
}

TEST(OpenMpElision, OneBarrierServesTeamsOfAnySizeAndAwaitsTheirTasks) {
  omp::barrier barrier;
  for (const int threads : {3, 1, 4, 4}) {
    long arrivals = 0;
#pragma omp parallel num_threads(threads)
    for (long round = 1; round <= 50; ++round) {
#pragma omp task shared(arrivals)
      atomically([&](tx& t) { increase(t, arrivals); });
      EXPECT_EQ(barrier.arrive_and_run([&](tx& t) { return t.load(&arrivals); }), round * threads);
      barrier.arrive_and_wait();
    }
  }
}

long leaves_below(int depth) {
  if (depth == 0) return 1;
  long leaves = 0;
  omp::task_group tasks;
  for (int child = 0; child < 3; ++child) {
    tasks.run([&] {
      const long more = leaves_below(depth - 1);
      atomically([&](tx& t) { t.store(&leaves, t.load(&leaves) + more); });
    });
  }
  return tasks.wait_and_run([&](tx& t) { return t.load(&leaves); });
}

TEST(OpenMpElision, TasksThatAllWaitForTasksFinish) {
  for (const int threads : {1, 4}) {
#pragma omp parallel num_threads(threads)
    EXPECT_EQ(leaves_below(5), 243);
  }
}

}  // namespace
}  // namespace tmsched::test
