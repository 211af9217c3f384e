// SPDX-License-Identifier: MIT
#include <sys/wait.h>

#include <condition_variable>

#include "tests/locks/support.hpp"

namespace tmsched::test {
namespace {

struct monitor {
  // Once, with no loop: ours has no spurious wake-ups.
  void wait() {
    pthread_mutex_lock(&mutex);
    pthread_cleanup_push(
        [](void* held) { EXPECT_EQ(pthread_mutex_unlock(static_cast<pthread_mutex_t*>(held)), 0); },
        &mutex);
    EXPECT_EQ(pthread_cond_wait(&condition, &mutex), 0);
    ++woken;
    pthread_cleanup_pop(1);
  }

  pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
  pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
  std::atomic<int> woken{0};
};

TEST(Condition, ASignalWakesTheOldestAndABroadcastAll) {
  monitor shared;
  pthread_cond_signal(&shared.condition);  // for nobody
  const auto wait = [&] { shared.wait(); };
  blocked_thread first(wait), second(wait), third(wait);
  EXPECT_EQ(pthread_mutex_destroy(&shared.mutex), EBUSY);
  pthread_cond_signal(&shared.condition);
  first.thread.join();
  EXPECT_EQ(shared.woken, 1);
  pthread_cond_broadcast(&shared.condition);
  await([&] { return shared.woken == 3; });
}

TEST(Condition, NoSignalIsLostAmongWaitersThatTimeOut) {
  with_each_wait([] {
    constexpr int items = 3000;
    std::mutex mutex;
    std::condition_variable filled, emptied;
    int made = 0, taken = 0;
    on_threads(5, [&](int role) {
      std::unique_lock hold(mutex);
      while (taken < items) {
        if (role == 0) {
          ++made;
          hold.unlock();
          filled.notify_one();
          hold.lock();
          emptied.wait(hold, [&] { return taken == made; });
        } else if (taken < made) {
          ++taken;
          emptied.notify_one();
        } else if (role % 2 == 0) {
          filled.wait_for(hold, std::chrono::microseconds(20));
        } else {
          filled.wait(hold);
        }
      }
      filled.notify_all();
    });
    EXPECT_EQ(made, items);
  });
}

TEST(Condition, TimesOutOnItsClockWithTheMutexHeld) {
  monitor shared;
  pthread_condattr_t attributes;
  pthread_condattr_init(&attributes);
  pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
  pthread_cond_init(&shared.condition, &attributes);
  pthread_mutex_lock(&shared.mutex);
  timespec soon = in_milliseconds(5, CLOCK_MONOTONIC);
  EXPECT_EQ(pthread_cond_timedwait(&shared.condition, &shared.mutex, &soon), ETIMEDOUT);
  EXPECT_TRUE(has_come(soon, CLOCK_MONOTONIC));
  soon = in_milliseconds(5);
  EXPECT_EQ(pthread_cond_clockwait(&shared.condition, &shared.mutex, CLOCK_REALTIME, &soon),
            ETIMEDOUT);
  EXPECT_TRUE(has_come(soon));
  soon.tv_nsec = -1;
  EXPECT_EQ(pthread_cond_timedwait(&shared.condition, &shared.mutex, &soon), EINVAL);
  EXPECT_EQ(pthread_mutex_unlock(&shared.mutex), 0);
  EXPECT_EQ(pthread_cond_destroy(&shared.condition), 0);
}

TEST(Condition, ACancelledWaiterHoldsTheMutexAndSwallowsNoSignal) {
  for (int round = 0; round < 40; ++round) {
    monitor shared;
    const auto wait = [&] { shared.wait(); };
    blocked_thread cancelled(wait), other(wait);
    pthread_cancel(cancelled.thread.native_handle());
    pthread_cond_signal(&shared.condition);
    cancelled.thread.join();
    await([&] { return shared.woken == 1; });
    pthread_cond_broadcast(&shared.condition);
  }
}

TEST(Condition, MayBeDestroyedRightAfterABroadcast) {
  for (int round = 0; round < 20; ++round) {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    auto* const condition = map_new<pthread_cond_t>();
    const auto wait = [&] {
      pthread_mutex_lock(&mutex);
      EXPECT_EQ(pthread_cond_wait(condition, &mutex), 0);
      pthread_mutex_unlock(&mutex);
    };
    const blocked_thread first(wait), second(wait), third(wait);
    pthread_mutex_lock(&mutex);
    pthread_cond_broadcast(condition);
    EXPECT_EQ(pthread_cond_destroy(condition), 0);
    retire(condition);
    pthread_mutex_unlock(&mutex);
  }
}

TEST(Condition, InAChildForgetsTheParentsWaiters) {
  monitor shared;
  const blocked_thread parents([&] { shared.wait(); });
  expect_in_child([&] {
    const blocked_thread own([&] { shared.wait(); });
    pthread_cond_signal(&shared.condition);
    await([&] { return shared.woken == 1; });
    EXPECT_EQ(pthread_cond_destroy(&shared.condition), 0);
  });
  pthread_cond_signal(&shared.condition);
}

TEST(Condition, WorksAfterAForkThatRanNoHandlers) {
  monitor shared;
  pthread_mutex_lock(&shared.mutex);
  pthread_mutex_unlock(&shared.mutex);
  const pid_t child = _Fork();
  if (child == 0) {
    const blocked_thread waiter([&] { shared.wait(); });
    pthread_cond_signal(&shared.condition);
    await([&] { return shared.woken == 1; });
    _exit(0);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST(Condition, PassesOnWhatARobustOrInheritingMutexSays) {
  for (const int protocol : {PTHREAD_PRIO_NONE, PTHREAD_PRIO_INHERIT}) {
    monitor shared;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    ASSERT_EQ(pthread_mutex_init(&shared.mutex, &attributes), 0);
    pthread_mutex_lock(&shared.mutex);
    const std::jthread dies_holding_it([&] {
      pthread_mutex_lock(&shared.mutex);
      pthread_cond_signal(&shared.condition);
    });
    EXPECT_EQ(pthread_cond_wait(&shared.condition, &shared.mutex), EOWNERDEAD);
    EXPECT_EQ(pthread_mutex_consistent(&shared.mutex), 0);
    EXPECT_EQ(pthread_mutex_unlock(&shared.mutex), 0);
  }
}

TEST(Condition, OfGlibcsWorksWithOurMutex) {
  monitor shared;
  pthread_condattr_t attributes;
  pthread_condattr_init(&attributes);
  pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_cond_init(&shared.condition, &attributes);
  const blocked_thread waiter([&] { shared.wait(); });
  pthread_mutex_lock(&shared.mutex);
  pthread_cond_signal(&shared.condition);
  usleep(2000);
  EXPECT_EQ(shared.woken, 0);
  pthread_mutex_unlock(&shared.mutex);
  await([&] { return shared.woken == 1; });
}

}  // namespace
}  // namespace tmsched::test
