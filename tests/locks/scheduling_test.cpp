// SPDX-License-Identifier: MIT
// What the locks have to do with the kernel: sections, spins and system calls.
#include <shared_mutex>
#include <tmsched/luts.hpp>

#include "locks/spin_account.hpp"
#include "tests/libtmsched/host/allowed_calls.hpp"
#include "tests/locks/support.hpp"

namespace tmsched::test {
namespace {

bool has_module() { return tmsched_is_running(tmsched_self()) == 1; }

// A thread that yields its CPU to a busy one is preempted, as the module counts it.
class preemption_counter {
 public:
  preemption_counter() {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    rival_ = std::jthread([](const std::stop_token& stop) {
      while (!stop.stop_requested()) sched_yield();
    });
  }

  static bool is_in_section() {
    const tmsched_counters before = counters();
    while (counters().switches < before.switches + 5) sched_yield();
    return counters().preemptions != before.preemptions;
  }

 private:
  static tmsched_counters counters() {
    tmsched_counters read{};
    tmsched_thread_counters(&read, sizeof read);
    return read;
  }

  std::jthread rival_;
};

TEST(Holding, IsASectionUntilTheRelease) {
  if (!has_module()) GTEST_SKIP() << "needs the module";
  const preemption_counter probe;
  const auto check = [&](const char* what, auto* lock, auto take, auto release) {
    take(lock);
    EXPECT_TRUE(probe.is_in_section()) << what;
    release(lock);
    EXPECT_FALSE(probe.is_in_section()) << what;
  };
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
  pthread_spinlock_t spin;
  pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
  check("mutex", &mutex, pthread_mutex_lock, pthread_mutex_unlock);
  check("reading", &rwlock, pthread_rwlock_rdlock, pthread_rwlock_unlock);
  check("writing", &rwlock, pthread_rwlock_wrlock, pthread_rwlock_unlock);
  check("spin lock", &spin, pthread_spin_lock, pthread_spin_unlock);
  const auto lock_and_wait = [](pthread_mutex_t* held) {
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    const timespec past{};
    pthread_mutex_lock(held);
    pthread_mutex_trylock(held);
    pthread_cond_timedwait(&condition, held, &past);
  };
  check("after a failed attempt and a wait", &mutex, lock_and_wait, pthread_mutex_unlock);
}

TEST(Holding, AWaiterDoesNotSpinForAHolderOffTheCpu) {
  ASSERT_EQ(tmsched_configure("wait", "spin"), 0);
  if (!has_module()) GTEST_SKIP() << "needs the module";
  on_threads(1, [](int) {});
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_mutex_lock(&mutex);
  on_threads(1, [&](int) {
    tmsched_thread_attach();
    usleep(10'000);
    const timespec limit = in_milliseconds(100),
                   share = in_milliseconds(40, CLOCK_THREAD_CPUTIME_ID);
    EXPECT_EQ(pthread_mutex_timedlock(&mutex, &limit), ETIMEDOUT);
    EXPECT_FALSE(has_come(share, CLOCK_THREAD_CPUTIME_ID));
  });
}

TEST(SpinAccount, UselessSpinsStopAndTimeOrSuccessBringsThemBack) {
  using locks::nanos;
  constexpr nanos cost = 5000, elapsed = locks::second;
  locks::spin_account account(8);
  nanos wasted = 0, time = 0;
  for (; time < elapsed; time += cost) {
    const nanos patience = account.patience(time, cost);
    account.wasted(time, patience);
    wasted += patience;
  }
  EXPECT_NEAR(static_cast<double>(wasted) / elapsed, 1.0 / 32, 0.001);
  account.wasted(time, 8 * cost);
  EXPECT_EQ(account.patience(time, cost), 0);
  for (int success = 0; success < 8; ++success) account.saved_sleep(time, cost);
  EXPECT_EQ(account.patience(time, cost), 8 * cost);
}

TEST(Locks, NeedOnlyTheLibrarysSystemCalls) {
  expect_in_child([] {
    using namespace testing;
    allow_only({of_the_host, for_memory, for_the_clock, by_default});
    std::mutex mutex;
    expect_exclusion([&] { mutex.lock(); }, [&] { mutex.unlock(); });
    pthread_spinlock_t spin;
    pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
    expect_exclusion([&] { pthread_spin_lock(&spin); }, [&] { pthread_spin_unlock(&spin); });
  });
}

TEST(Locks, MixWithTransactionsAndFibers) {
  std::mutex mutex;
  tvar<long> transacted{0};
  long locked = 0;
  const auto work = [&] {
    for (int round = 0; round < 2000; ++round) {
      atomically([&](tx& t) { t.store(transacted, t.load(transacted) + 1); });
      const std::lock_guard hold(mutex);
      ++locked;
    }
  };
  on_threads(4, [&](int) { work(); });
  luts::run(4, work);
  EXPECT_EQ(std::pair(transacted.plain(), locked), std::pair(16000L, 16000L));
}

}  // namespace
}  // namespace tmsched::test
