// SPDX-License-Identifier: MIT
#include "tests/locks/support.hpp"

namespace tmsched::test {
namespace {

std::function<void()> passing(pthread_rwlock_t& lock, int (*take)(pthread_rwlock_t*),
                              std::atomic<int>& passed) {
  return [&lock, take, &passed] {
    EXPECT_EQ(take(&lock), 0);
    ++passed;
    pthread_rwlock_unlock(&lock);
  };
}

TEST(ReadWriteLock, AWriterExcludesEverybody) {
  with_each_wait([] {
    pthread_rwlock_t both[] = {PTHREAD_RWLOCK_INITIALIZER,
                               PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
    for (pthread_rwlock_t& lock : both) {
      std::atomic<int> readers{0}, writers{0};
      on_threads(6, [&](int id) {
        for (int round = 0; round < 2000; ++round) {
          const bool writes = (round + id) % 3 == 0;
          const timespec past{};
          if (id == 0 && pthread_rwlock_timedwrlock(&lock, &past) == 0)
            pthread_rwlock_unlock(&lock);
          ASSERT_EQ(writes ? pthread_rwlock_wrlock(&lock) : pthread_rwlock_rdlock(&lock), 0);
          ++(writes ? writers : readers);
          if (round % 100 == 0) usleep(100);
          EXPECT_TRUE(writes ? writers == 1 && readers == 0 : writers == 0);
          --(writes ? writers : readers);
          pthread_rwlock_unlock(&lock);
        }
      });
    }
  });
}

TEST(ReadWriteLock, AReaderMayComeAgainWhileWritersWait) {
  pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
  std::atomic<int> passed{0};
  pthread_rwlock_rdlock(&lock);
  const auto write = passing(lock, pthread_rwlock_wrlock, passed);
  const blocked_thread first(write), second(write);
  EXPECT_EQ(pthread_rwlock_tryrdlock(&lock), 0);
  pthread_rwlock_unlock(&lock);
  EXPECT_EQ(passed, 0);
  pthread_rwlock_unlock(&lock);
  await([&] { return passed == 2; });
}

TEST(ReadWriteLock, APreferredWriterKeepsReadersOutUntilItGivesUp) {
  pthread_rwlock_t lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
  std::atomic<int> passed{0};
  pthread_rwlock_rdlock(&lock);
  const timespec limit = in_milliseconds(300);
  const blocked_thread writer(
      [&] { EXPECT_EQ(pthread_rwlock_timedwrlock(&lock, &limit), ETIMEDOUT); });
  std::thread(passing(lock, pthread_rwlock_rdlock, passed)).join();
  EXPECT_TRUE(has_come(limit));
}

TEST(ReadWriteLock, RefusesWhatGlibcRefuses) {
  pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
  const timespec past{}, malformed{0, -1};
  EXPECT_EQ(pthread_rwlock_timedrdlock(&lock, &malformed), EINVAL);
  EXPECT_EQ(pthread_rwlock_clockwrlock(&lock, CLOCK_THREAD_CPUTIME_ID, &past), EINVAL);
  EXPECT_EQ(pthread_rwlock_trywrlock(&lock), 0);
  EXPECT_EQ(pthread_rwlock_wrlock(&lock), EDEADLK);
  EXPECT_EQ(pthread_rwlock_rdlock(&lock), EDEADLK);
  EXPECT_EQ(pthread_rwlock_tryrdlock(&lock), EBUSY);
  EXPECT_EQ(
      on_another_thread([&] { return pthread_rwlock_clockrdlock(&lock, CLOCK_MONOTONIC, &past); }),
      ETIMEDOUT);
}

}  // namespace
}  // namespace tmsched::test
