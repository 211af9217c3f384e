// SPDX-License-Identifier: MIT
// What wakes a sleeper, and what a retry costs in attempts. injected/baton_test.cpp has the order.
#include <pthread.h>
#include <sys/mman.h>

#include <csignal>

#include "libtmsched/context/directory.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

using namespace std::chrono_literals;

STM_TEST(Watch, StoresBesideWhatItReadDoNotWakeIt, all) {
  struct alignas(32) {
    tvar<int> flag, same_word;
    tvar<long> same_stripe;
  } shared;
  std::vector<long> elsewhere(1 << 15);
  std::atomic<int> runs = 0;
  rivals sleeper;
  start_sleeper(sleeper, [&] {
    atomically([&](tx& t) {
      ++runs;
      if (t.load(shared.flag) == 0) t.retry();
    });
  });
  atomically([&](tx& t) {
    t.store(shared.same_word, 1);
    t.store(shared.same_stripe, 1);
    for (long& each : elsewhere) t.store(&each, 1);
  });
  run_and_cancel([&](tx& t) { t.store(shared.flag, 1); });
  await_sleepers(1);
  atomically([&](tx& t) { t.store(shared.flag, 1); });
  sleeper.join();
  EXPECT_LE(runs, scheduler() == "auto:plan=locking" ? 3 : 5);  // speculation may conflict
}

STM_TEST(Watch, AnIrrevocableTransactionMayUnmapWhatItStoredTo, each_path) {
  cell flag;
  rivals sleeper;
  start_sleeper(sleeper, [&] {
    atomically([&](tx& t) {
      if (t.load(flag) == 0) t.retry();
    });
  });
  constexpr size_t words = 1 << 16;
  atomically({.irrevocable = true}, [&](tx& t) {
    auto* const buffer = static_cast<long*>(mmap(
        nullptr, words * sizeof(long), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    for (size_t i = 0; i < words; ++i) t.store(buffer + i, 1);
    EXPECT_EQ(munmap(buffer, words * sizeof(long)), 0);
    t.store(flag, 1);
  });
}

STM_TEST(Watch, ARetryIsNoAbortAndNeedsNoSpeculation, each_path) {
  cell box;
  for (const bool with_handler : {false, true}) {
    int runs = 0, handled = 0;
    atomically([&](tx& t) {
      ++runs;
      EXPECT_EQ(stm::current().is_alone(), scheduler() != "none");
      if (with_handler) t.on_abort([&] { handled += 1 + static_cast<int>(get(box)); });
      if (t.load(box) == 0) t.retry_for(1ms);
    });
    EXPECT_EQ(handled, with_handler ? runs - 1 : 0);
    for (int i = 0; i < 20; ++i) get(box);  // the retry is forgotten
  }
  EXPECT_EQ(stm::current().self.counters.aborts.get(), 0U);
}

STM_TEST(Watch, ASiteThatRetriesAgainSleepsInItsFirstAttempt, each_path) {
  cell box;
  const auto logs_its_first_attempt = [&] {
    std::vector<bool> logged;
    atomically([&](tx& t) {
      logged.push_back(stm::current().loads.is_open());
      if (t.load(box) == 0) t.retry_for(100us);
    });
    return static_cast<bool>(logged.front());
  };
  for (int i = 0; i < 3000; ++i) get(box);  // a context that owns the gate has the fastest begin
  EXPECT_FALSE(logs_its_first_attempt());
  for (int i = 0; i < 3; ++i) EXPECT_TRUE(logs_its_first_attempt());
  set(box, 1);
  for (int i = 0; i < 4; ++i) EXPECT_TRUE(logs_its_first_attempt());
  for (int i = 0; i < 20; ++i) get(box);
  EXPECT_FALSE(logs_its_first_attempt());
}

STM_TEST(Watch, WhatItReadMayBeUnmapped, each_path) {
  void* const page =
      mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  tvar<long*> link{static_cast<long*>(page)};
  rivals sleepers;
  for (int i = 0; i < 4; ++i) {
    start_sleeper(sleepers, [&] {
      atomically([&](tx& t) {
        if (const long* const node = t.load(link); node != nullptr && t.load(node) == 0) t.retry();
      });
    });
  }
  atomically([&](tx& t) { t.store(link, nullptr); });
  munmap(page, 4096);
}

STM_TEST(Watch, OneThatReadTooManyWordsIsWokenByAnyStore, each_path) {
  std::vector<long> words(1 << 16);
  rivals sleeper;
  start_sleeper(sleeper, [&] {
    atomically([&](tx& t) {
      if (std::ranges::all_of(words, [&](long& each) { return t.load(&each) == 0; })) t.retry();
    });
  });
  atomically([&](tx& t) { t.store(&words.back(), 1); });
  await_sleepers(0);
  sleeper.join();
  EXPECT_EQ(stm::blind_watcher_count, 0U);
}

STM_TEST(Watch, BarriersAreKeptBesideASleeperOrElseItIsWoken, each_path) {
  cell box;
  rivals sleeper;
  start_sleeper(sleeper, [&] { sleep_while_zero(box); });
  for (int i = 0; i < 100; ++i) {
    atomically([](tx& t) { EXPECT_FALSE(tmsched_detail_drop_barriers(t.handle(), false)); });
  }
  atomically([&](tx& t) {
    tmsched_detail_drop_barriers(t.handle(), true);
    box.plain() = 1;
  });
  await_sleepers(0);
}

// The first to sleep on `variable`, and so the one that a store wakes. It stays in a signal
// handler.
class stopped_sleeper {
 public:
  explicit stopped_sleeper(const tvar<long>& variable) {
    std::atomic<pthread_t> thread;
    std::atomic<tmsched_id> id;
    start_sleeper(thread_, [&] {
      thread = pthread_self();
      id = tmsched_self();
      sleep_while_zero(variable);
    });
    const context& other = *directory::find(id);
    await([&] { return !context::is_running(other.activity) && other.off_cpu(); });
    EXPECT_NE(signal(SIGUSR1, stay), SIG_ERR);
    pthread_kill(thread, SIGUSR1);
    stopped.wait();
  }
  ~stopped_sleeper() { released.fire(); }

 private:
  static void stay(int /*signal*/) {
    const int saved = errno;
    stopped.fire();
    while (!released.has_fired()) usleep(100);
    errno = saved;
  }

  static inline event stopped, released;
  rivals thread_;
};

STM_TEST(Watch, NobodyWaitsForAWokenSleeperThatIsStopped, each_path) {
  cell go;
  std::atomic<int> gone = 0;
  const stopped_sleeper first(go);
  rivals others;
  for (int i = 0; i < 3; ++i) {
    start_sleeper(others, [&] {
      sleep_while_zero(go);
      ++gone;
    });
  }
  set(go, 1);
  await([&] { return gone == 3; });
}

STM_TEST(Watch, AValueThatComesBackHidesNoChangeMadeInPrivate, each_path) {
  cell is_private, data;
  event seen;
  const stopped_sleeper first(is_private);
  rivals second;
  start_sleeper(second, [&] {
    atomically([&](tx& t) {
      if (t.load(is_private) != 0 || t.load(data) == 0) t.retry();
    });
    seen.fire();
  });
  set(is_private, 1);
  data.plain() = 1;
  set(is_private, 0);
  seen.wait();
  set(is_private, 1);
}

}  // namespace
}  // namespace tmsched::test
