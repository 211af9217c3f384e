// SPDX-License-Identifier: MIT
// Threads that come and go.
#include <malloc.h>
#include <pthread.h>
#include <unistd.h>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/platform/process/heap.hpp"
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
    return mallinfo2().uordblks + platform::heap::mapped_bytes();
  };
  const size_t settled = regions(5);
  EXPECT_LE(regions(50), settled + 16'384);  // a leak of the 4 KiB of logs would fill a chunk
  EXPECT_EQ(directory::last_id(), 3U);
  EXPECT_EQ(counter.plain(), 165);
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

}  // namespace
}  // namespace tmsched::test
