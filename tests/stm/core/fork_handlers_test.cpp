// SPDX-License-Identifier: MIT
// Forks beside the program's own fork handlers, and beside transactions that run without barriers.
#include <pthread.h>
#include <unistd.h>

#include <mutex>

#include "stm/core/isolation/forks.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

std::mutex log_mutex;
long first = 0, second = 0;

void guard_log_mutex() {
  pthread_atfork([] { log_mutex.lock(); }, [] { log_mutex.unlock(); }, [] { log_mutex.unlock(); });
}

void without_barriers(const std::function<void()>& between) {
  atomically([&](tx& t) {
    tmsched_detail_drop_barriers(t.handle(), true);
    ++first;
    between();
    ++second;
  });
}

void log_something() { const std::lock_guard hold(log_mutex); }

void fork_beside(const std::function<void()>& work) {
  event started, done;
  rivals other;
  other.start([&] {
    for (; !done.has_fired(); started.fire()) work();
  });
  started.wait();
  for (int i = 0; i < 10; ++i) expect_in_child([] { EXPECT_EQ(first, second); });
  done.fire();
}

BUSY_FORK_TEST(ForkHandlers, MayLockWhatATransactionLocks, each_path, under_tsan) {
  guard_log_mutex();
  fork_beside([] {
    without_barriers([] {
      usleep(200);
      log_something();
    });
  });
}

BUSY_FORK_TEST(ForkHandlers, MayLockWhatIsHeldAroundATransaction, each_path, under_tsan) {
  guard_log_mutex();
  fork_beside([] {
    usleep(50);
    const std::lock_guard hold(log_mutex);
    usleep(200);
    without_barriers([] {});
  });
}

STM_TEST(ForkHandlers, MayComeAfterTheLastThreadHasStarted, write_back) {
  event inside;
  rivals other;
  other.start([&] {
    without_barriers([&] {
      inside.fire();
      await([] { return stm::forks::are_under_way(); });
      log_something();
    });
  });
  inside.wait();
  guard_log_mutex();
  // The one case in which the child sees half a transaction. It says so.
  testing::internal::CaptureStderr();
  expect_in_child([] {});
  EXPECT_NE(testing::internal::GetCapturedStderr().find("half done"), std::string::npos);
}

STM_TEST(ForkHandlers, AForkWaitsForATransactionWithoutBarriers, each_path) {
  event inside, forked;
  rivals other;
  other.start([&] {
    without_barriers([&] {
      inside.fire();
      await([] { return stm::forks::are_under_way(); });
      usleep(30'000);
    });
    forked.wait();  // to TSan, a thread that has ended unjoined races with the child
  });
  inside.wait();
  expect_in_child([] { EXPECT_EQ(second, 1); });
  forked.fire();
}

BUSY_FORK_TEST(ForkHandlers, AChildIsFreeOfWhatAnAttachingThreadHeld, write_back, sanitized) {
  event done;
  rivals others;
  for (int i = 0; i < 2; ++i) {
    others.start([&] {
      while (!done.has_fired()) {
        tmsched_thread_attach();
        tmsched_thread_detach();
      }
    });
  }
  for (int i = 0; i < 200; ++i) {
    expect_in_child([] {
      alarm(20);
      EXPECT_EQ(atexit([] {}), 0);
      without_barriers([] {});
    });
  }
  done.fire();
}

// Handlers that are older than the runtime's, as in a program that loads the library late.
bool early_handlers_transact = false;
cell handled;

void transact_in_handler() {
  if (!early_handlers_transact) return;
  for (int i = 0; i < 3; ++i) atomically([](tx& t) { add(t, handled, 1); });
  without_barriers([] {});
}

void register_early() {
  pthread_atfork(transact_in_handler, transact_in_handler, transact_in_handler);
}
[[gnu::used, gnu::section(".preinit_array")]] void (*const before_constructors)() = register_early;

BUSY_FORK_TEST(ForkHandlers, MayRunTransactionsInAnyOrder, all, under_tsan) {
  early_handlers_transact = true;
  pthread_atfork(transact_in_handler, transact_in_handler, transact_in_handler);
  cell count, twin;
  event done;
  rivals other;
  other.start([&] {
    while (!done.has_fired()) {
      atomically([&](tx& t) {
        add(t, count, 1);
        (void)t.load(handled);
        usleep(50);
        add(t, twin, 1);
      });
    }
  });
  for (long forks = 1; forks <= 4; ++forks) {
    expect_in_child([&] {
      EXPECT_EQ(get(handled), forks * 4 * 3);
      EXPECT_EQ(get(count), get(twin));
    });
  }
  done.fire();
}

}  // namespace
}  // namespace tmsched::test
