// SPDX-License-Identifier: MIT
// Threads that come and go, and forks.
#include <malloc.h>
#include <pthread.h>
#include <unistd.h>

#include "libtmsched/context/directory.hpp"
#include "stm/core/retry.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

cell counter;

void count() {
  atomically([](tx& t) { add(t, counter, 1); });
}

// More than have a tag of their own in a version.
STM_TEST(Threads, ThousandsAtOnceSlow, write_back) {
  constexpr int threads = sanitized ? 150 : 4200, at_work = 8;
  pthread_barrier_t all;
  pthread_barrier_init(&all, nullptr, threads);
  cell twin;
  std::atomic<int> unequal = 0;
  on_threads(threads, [&](int) {
    const int rounds = tmsched_self() > threads - at_work ? 500 : 1;
    pthread_barrier_wait(&all);
    for (int i = 0; i < rounds; ++i) {
      atomically([&](tx& t) {
        add(t, counter, 1);
        if (i % 100 == 1) usleep(20);
        add(t, twin, 1);
        unequal += t.load(counter) != t.load(twin);
      });
    }
  });
  EXPECT_EQ(unequal, 0);
  EXPECT_EQ(counter.plain(), threads + at_work * 499);
}

STM_TEST(Threads, ParallelRegionsLeakNothing, all) {
  const auto regions = [](int how_many) {
    for (int region = 0; region < how_many; ++region) {
      pthread_barrier_t all;
      pthread_barrier_init(&all, nullptr, 3);
      on_threads(3, [&](int id) {
        count();
        pthread_barrier_wait(&all);
        if (id == 0) tmsched_thread_detach();
        atomically([](tx& t) { t.destroy(t.make<long>()); });
      });
    }
    return mallinfo2().uordblks;
  };
  const size_t settled = regions(5);
  EXPECT_LE(regions(25), settled + 16'384);  // the logs of one thread are 4 KiB
  EXPECT_EQ(directory::last_id(), 3U);
  EXPECT_EQ(counter.plain(), 90);
}

struct counts_when_destroyed {
  ~counts_when_destroyed() { count(); }
};

STM_TEST(Threads, DestructorsOfThreadLocalsRunTransactions, all) {
  static pthread_key_t early, late;
  pthread_key_create(&early, [](void*) { count(); });
  count();
  pthread_key_create(&late, [](void*) { count(); });  // runs after the library's own
  on_threads(4, [](int id) {
    thread_local const counts_when_destroyed local;
    pthread_setspecific(early, &local);
    pthread_setspecific(late, &local);
    if (id % 2 == 0) count();
  });
  EXPECT_EQ(get(counter), 1 + 4 * 3 + 2);
}

STM_TEST(Threads, AThreadThatExitsInsideATransactionUndoesIt, all) {
  static bool handled = false;
  const auto run = [](void*) -> void* {
    atomically([](tx& t) {
      t.on_abort([] { handled = true; });
      count();
      atomically([](tx&) { pthread_exit(nullptr); });
    });
    return nullptr;
  };
  pthread_t thread;
  pthread_create(&thread, nullptr, run, nullptr);
  pthread_join(thread, nullptr);
  EXPECT_TRUE(handled);
  EXPECT_EQ(get(counter), 0);
}

struct accounts {
  void transfer(tx& t) {
    add(t, from, -1);
    add(t, to, 1);
  }

  // Of each kind that could wait for a thread that is gone.
  void check_in_child() {
    expect_in_child([&] {
      EXPECT_EQ(from.plain() + to.plain(), 0);
      const long before = get(to);
      atomically([&](tx& t) { transfer(t); });
      atomically({.irrevocable = true}, [&](tx& t) { transfer(t); });
      atomically([&](tx& t) { t.retry_for(std::chrono::microseconds(t.load(to) != 0)); });
      // The sanitizers' own locks do not survive such a fork.
      if (!sanitized) on_threads(2, [&](int) { atomically([&](tx& t) { transfer(t); }); });
      EXPECT_EQ(get(to), before + (sanitized ? 2 : 4));
    });
  }

  cell from, to;
};

STM_TEST(Fork, TheChildUndoesATransactionThatWasHalfDone, all) {
  for (const bool irrevocable : {false, true}) {
    accounts bank;
    cell wake_up;
    event half_done, forked;
    rivals others;
    others.start([&] {
      atomically([&](tx& t) {
        if (t.load(wake_up) == 0) t.retry();
      });
    });
    await([] { return stm::watcher_count == 1; });
    others.start([&] {
      atomically({.irrevocable = irrevocable}, [&](tx& t) {
        add(t, bank.from, -1);
        half_done.fire();
        forked.wait();
        add(t, bank.to, 1);
      });
    });
    half_done.wait();
    bank.check_in_child();
    forked.fire();
    set(wake_up, 1);
    others.join();
    EXPECT_EQ(bank.to.plain(), 1);
  }
}

STM_TEST(Fork, TheChildIsConsistentWhateverOthersWereDoing, all) {
  accounts bank;
  event done;
  std::atomic<int> started = 0;
  rivals others;
  for (int id = 0; id < 3; ++id) {
    others.start([&, id] {
      for (int i = 0; !done.has_fired(); ++i) {
        atomically({.irrevocable = id == 0 && i % 64 == 0}, [&](tx& t) { bank.transfer(t); });
        if (i == 100) ++started;
      }
    });
  }
  await([&] { return started == 3; });
  for (int i = 0; i < 4; ++i) bank.check_in_child();
  done.fire();
}

STM_TEST(Fork, ATransactionThatForksGoesOnInBoth, each_path) {
  atomically([](tx& t) {
    add(t, counter, 1);
    expect_in_child([&] {
      add(t, counter, 10);
      tmsched_tx_commit(t.handle());
      EXPECT_EQ(get(counter), 11);
    });
  });
  EXPECT_EQ(counter.plain(), 1);
}

}  // namespace
}  // namespace tmsched::test
