// SPDX-License-Identifier: MIT
#include "tests/locks/support.hpp"

namespace tmsched::test {
namespace {

TEST(Barrier, LetsNobodyPassEarlyAndNamesOneThreadARound) {
  with_each_wait([] {
    for (const int threads : {1, 2, 5}) {
      constexpr int rounds = 500;
      pthread_barrier_t barrier;
      ASSERT_EQ(pthread_barrier_init(&barrier, nullptr, threads), 0);
      std::atomic<int> arrivals{0}, named{0};
      on_threads(threads, [&](int) {
        for (int round = 1; round <= rounds; ++round) {
          ++arrivals;
          const int result = pthread_barrier_wait(&barrier);
          named += result == PTHREAD_BARRIER_SERIAL_THREAD ? 1 : 0;
          EXPECT_GE(arrivals, round * threads);
        }
      });
      EXPECT_EQ(named, rounds);
    }
  });
}

TEST(Barrier, ServesMoreThreadsThanItsCount) {
  pthread_barrier_t barrier;
  EXPECT_EQ(pthread_barrier_init(&barrier, nullptr, 0), EINVAL);
  pthread_barrier_init(&barrier, nullptr, 3);
  std::atomic<int> left{3000}, named{0};
  on_threads(7, [&](int) {
    while (--left >= 0) {
      const int result = pthread_barrier_wait(&barrier);
      named += result == PTHREAD_BARRIER_SERIAL_THREAD ? 1 : 0;
    }
  });
  EXPECT_EQ(named, 1000);
}

TEST(Barrier, MayBeDestroyedByAThreadThatHasPassed) {
  std::vector<pthread_barrier_t*> barriers(100);
  for (pthread_barrier_t*& each : barriers)
    pthread_barrier_init(each = map_new<pthread_barrier_t>(), nullptr, 4);
  on_threads(4, [&](int) {
    for (pthread_barrier_t* const each : barriers) {
      if (pthread_barrier_wait(each) == 0) continue;
      EXPECT_EQ(pthread_barrier_destroy(each), 0);
      retire(each);
    }
  });
}

}  // namespace
}  // namespace tmsched::test
