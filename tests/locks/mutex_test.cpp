// SPDX-License-Identifier: MIT
// Mutexes and spin locks.
#include <dlfcn.h>
#include <sys/wait.h>
#include <threads.h>

#include "tests/locks/support.hpp"

namespace tmsched::test {
namespace {

TEST(Locks, TakeThePlaceOfGlibcs) {
  for (const char* name : {"pthread_mutex_lock", "pthread_cond_wait", "pthread_rwlock_rdlock",
                           "pthread_spin_lock", "pthread_barrier_wait"}) {
    Dl_info found{};
    ASSERT_NE(dladdr(dlsym(RTLD_DEFAULT, name), &found), 0);
    EXPECT_NE(strstr(found.dli_fname, "libtmsched-locks"), nullptr) << name;
  }
#ifdef __x86_64__
  EXPECT_NE(dlvsym(RTLD_DEFAULT, "pthread_cond_wait", "GLIBC_2.2.5"),
            dlsym(RTLD_DEFAULT, "pthread_cond_wait"))
      << "the first version takes a smaller object";
#endif
}

TEST(Mutex, EachKindExcludes) {
  with_each_wait([] {
    pthread_mutex_t all[] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
                             PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP,
                             PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP};
    for (pthread_mutex_t& mutex : all) {
      expect_exclusion([&] { pthread_mutex_lock(&mutex); }, [&] { pthread_mutex_unlock(&mutex); });
      EXPECT_EQ(pthread_mutex_destroy(&mutex), 0);
    }
  });
}

TEST(Mutex, EachReleaseWakesTheNextSleeper) {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  std::atomic<int> passed{0};
  const auto pass = [&] {
    pthread_mutex_lock(&mutex);
    ++passed;
    pthread_mutex_unlock(&mutex);
  };
  pthread_mutex_lock(&mutex);  // while the process has one thread
  const blocked_thread first(pass), second(pass), third(pass);
  EXPECT_EQ(passed, 0);
  pthread_mutex_unlock(&mutex);
  await([&] { return passed == 3; });
}

TEST(Mutex, ARecursiveOneCounts) {
  pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
  const timespec past{};
  EXPECT_EQ(pthread_mutex_lock(&mutex), 0);
  EXPECT_EQ(pthread_mutex_trylock(&mutex), 0);
  EXPECT_EQ(pthread_mutex_timedlock(&mutex, &past), 0);
  EXPECT_EQ(on_another_thread([&] { return pthread_mutex_unlock(&mutex); }), EPERM);
  for (int depth = 3; depth > 0; --depth) {
    EXPECT_EQ(on_another_thread([&] { return pthread_mutex_trylock(&mutex); }), EBUSY);
    EXPECT_EQ(pthread_mutex_unlock(&mutex), 0);
  }
  EXPECT_EQ(pthread_mutex_unlock(&mutex), EPERM);
}

TEST(Mutex, AnErrorCheckingOneRefusesMisuse) {
  pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
  pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
  EXPECT_EQ(pthread_mutex_unlock(&mutex), EPERM);
  EXPECT_EQ(pthread_cond_wait(&condition, &mutex), EPERM);
  EXPECT_EQ(pthread_cond_destroy(&condition), 0);
  EXPECT_EQ(pthread_mutex_lock(&mutex), 0);
  EXPECT_EQ(pthread_mutex_lock(&mutex), EDEADLK);
  EXPECT_EQ(pthread_mutex_trylock(&mutex), EBUSY);
  EXPECT_EQ(pthread_mutex_destroy(&mutex), EBUSY);
  EXPECT_EQ(pthread_mutex_unlock(&mutex), 0);
  EXPECT_EQ(pthread_mutex_destroy(&mutex), 0);
  EXPECT_EQ(pthread_mutex_lock(&mutex), EINVAL);
}

TEST(Mutex, TimesOutOnEitherClockAndKeepsErrno) {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_mutex_lock(&mutex);
  on_threads(1, [&](int) {
    errno = EDOM;
    for (const clockid_t clock : {CLOCK_REALTIME, CLOCK_MONOTONIC}) {
      const timespec soon = in_milliseconds(5, clock);
      EXPECT_EQ(pthread_mutex_clocklock(&mutex, clock, &soon), ETIMEDOUT);
      EXPECT_TRUE(has_come(soon, clock));
    }
    const timespec before_the_epoch{-1, 0}, malformed{0, 1'000'000'000};
    EXPECT_EQ(pthread_mutex_timedlock(&mutex, &before_the_epoch), ETIMEDOUT);
    EXPECT_EQ(pthread_mutex_timedlock(&mutex, &malformed), EINVAL);
    EXPECT_EQ(pthread_mutex_clocklock(&mutex, CLOCK_PROCESS_CPUTIME_ID, &before_the_epoch), EINVAL);
    EXPECT_EQ(errno, EDOM);
  });
}

TEST(Mutex, MayBeDestroyedRightAfterItsRelease) {
  struct counted {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    int users = 3;
  };
  with_each_wait([] {
    std::vector<counted*> objects(500);
    for (counted*& each : objects) each = map_new<counted>();
    on_threads(3, [&](int) {
      for (counted* const each : objects) {
        pthread_mutex_lock(&each->mutex);
        const bool is_last = --each->users == 0;
        sched_yield();
        pthread_mutex_unlock(&each->mutex);
        if (!is_last) continue;
        EXPECT_EQ(pthread_mutex_destroy(&each->mutex), 0);
        retire(each);
      }
    });
  });
}

TEST(Mutex, IsTheSameLockToGlibcsOwnCalls) {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  auto* const as_in_c11 = reinterpret_cast<mtx_t*>(&mutex);
  static thread_local unsigned round = 0;
  expect_exclusion([&] { ++round % 2 == 0 ? mtx_lock(as_in_c11) : pthread_mutex_lock(&mutex); },
                   [&] { round % 2 == 0 ? mtx_unlock(as_in_c11) : pthread_mutex_unlock(&mutex); });
}

TEST(Mutex, InAChildBelongsToTheChildsThread) {
  pthread_mutex_t held = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP, fresh = held;
  on_threads(1, [](int) {});
  pthread_mutex_lock(&held);
  expect_in_child([&] {
    EXPECT_EQ(pthread_mutex_unlock(&held), EPERM);
    pthread_mutex_lock(&fresh);
    EXPECT_EQ(mtx_unlock(reinterpret_cast<mtx_t*>(&fresh)), thrd_success);
  });
  EXPECT_EQ(pthread_mutex_unlock(&held), 0);
}

TEST(SpinLock, Excludes) {
  with_each_wait([] {
    pthread_spinlock_t lock;
    pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE);
    expect_exclusion([&] { pthread_spin_lock(&lock); }, [&] { pthread_spin_unlock(&lock); });
    EXPECT_EQ(pthread_spin_trylock(&lock), 0);
    EXPECT_EQ(pthread_spin_trylock(&lock), EBUSY);
  });
}

TEST(SharedLocks, ServeTwoProcesses) {
  struct objects {
    pthread_mutex_t mutex;
    pthread_cond_t condition;
    pthread_rwlock_t rwlock;
    pthread_barrier_t barrier;
    pthread_spinlock_t spin;
    int turn, written, spun;
  };
  objects& shared = *map_new<objects>(MAP_SHARED);
  const auto initialise = [](auto* object, auto attributes, auto prepare, auto share, auto create,
                             auto... more) {
    prepare(&attributes);
    share(&attributes, PTHREAD_PROCESS_SHARED);
    ASSERT_EQ(create(object, &attributes, more...), 0);
  };
  initialise(&shared.mutex, pthread_mutexattr_t{}, pthread_mutexattr_init,
             pthread_mutexattr_setpshared, pthread_mutex_init);
  initialise(&shared.condition, pthread_condattr_t{}, pthread_condattr_init,
             pthread_condattr_setpshared, pthread_cond_init);
  initialise(&shared.rwlock, pthread_rwlockattr_t{}, pthread_rwlockattr_init,
             pthread_rwlockattr_setpshared, pthread_rwlock_init);
  initialise(&shared.barrier, pthread_barrierattr_t{}, pthread_barrierattr_init,
             pthread_barrierattr_setpshared, pthread_barrier_init, 2);
  pthread_spin_init(&shared.spin, PTHREAD_PROCESS_SHARED);
  EXPECT_LE(static_cast<unsigned>(shared.spin), 1U) << "a process without our locks must know it";

  const pid_t child = fork();
  for (int round = 0; round < 50; ++round) {
    pthread_mutex_lock(&shared.mutex);
    while (shared.turn % 2 != (child == 0 ? 0 : 1))
      pthread_cond_wait(&shared.condition, &shared.mutex);
    ++shared.turn;
    pthread_cond_signal(&shared.condition);
    pthread_mutex_unlock(&shared.mutex);
    pthread_barrier_wait(&shared.barrier);
    pthread_rwlock_wrlock(&shared.rwlock);
    usleep(100);
    ++shared.written;
    pthread_rwlock_unlock(&shared.rwlock);
    pthread_spin_lock(&shared.spin);
    ++shared.spun;
    pthread_spin_unlock(&shared.spin);
  }
  if (child == 0) _exit(0);
  waitpid(child, nullptr, 0);
  EXPECT_EQ(std::tuple(shared.turn, shared.written, shared.spun), std::tuple(100, 100, 100));
}

}  // namespace
}  // namespace tmsched::test
