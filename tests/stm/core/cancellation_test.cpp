// SPDX-License-Identifier: MIT
// pthread_cancel, and other ways for a handler to unwind.
#include <pthread.h>
#include <unistd.h>

#include <tmsched/barrier.hpp>
#include <tmsched/elided_lock.hpp>

#include "stm/core/transaction/descriptor.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

cell counter;
std::atomic<int> handlers_run = 0;

void count() {
  atomically([](tx& t) { add(t, counter, 1); });
}

// Runs `work` on a thread whose cancellation is pending. Returns whether that ended it. The thread
// runs a transaction as it unwinds.
bool is_cancelled_in(std::function<void()> work) {
  const auto run = [](void* argument) -> void* {
    struct at_exit {
      ~at_exit() { count(); }
    } const transaction;
    pthread_cancel(pthread_self());
    (*static_cast<std::function<void()>*>(argument))();
    return nullptr;
  };
  pthread_t thread;
  void* result = nullptr;
  pthread_create(&thread, nullptr, run, &work);
  pthread_join(thread, &result);
  return result == PTHREAD_CANCELED;
}

void cancel_among_commit_handlers(tx& t) {
  add(t, counter, 10);
  t.on_commit([] { ++handlers_run; });
  t.on_commit(pthread_testcancel);
  t.on_commit([] { ++handlers_run; });
}

void cancel_among_abort_handlers(tx& t) {
  add(t, counter, 10);
  t.on_abort([] { ++handlers_run; });
  t.on_abort(pthread_testcancel);
  t.on_abort([] { ++handlers_run; });
}

STM_TEST(Cancellation, PassesThroughACommit, all) {
  elided_lock lock;
  speculative_barrier barrier(1);
  EXPECT_TRUE(is_cancelled_in([] { atomically(cancel_among_commit_handlers); }));
  EXPECT_TRUE(is_cancelled_in([&] { lock.run(cancel_among_commit_handlers); }));
  EXPECT_TRUE(is_cancelled_in([&] { barrier.arrive_and_run(cancel_among_commit_handlers); }));
  EXPECT_EQ(handlers_run, 3 * 2);
  EXPECT_EQ(get(counter), 3 * 11);
}

STM_TEST(Cancellation, PassesThroughARestart, all) {
  EXPECT_TRUE(is_cancelled_in([] {
    atomically([](tx& t) {
      cancel_among_abort_handlers(t);
      tmsched_detail_restart(t.handle());
    });
  }));
  EXPECT_EQ(handlers_run, 2);
  EXPECT_EQ(get(counter), 1);
}

STM_TEST(Cancellation, PassesThroughTheHandlersOfACancelledTransaction, all) {
  EXPECT_TRUE(is_cancelled_in([] { run_and_cancel(cancel_among_abort_handlers); }));
  EXPECT_TRUE(is_cancelled_in(
      [] { atomically([](tx&) { run_and_cancel(cancel_among_abort_handlers); }); }));
  EXPECT_EQ(handlers_run, 2 * 2);
  EXPECT_EQ(get(counter), 2);
}

STM_TEST(Cancellation, TheRuntimeIsNoCancellationPoint, all) {
  EXPECT_FALSE(is_cancelled_in([&] {
    count();
    atomically([](tx& t) { t.retry_for(std::chrono::milliseconds(t.load(counter))); });
    atomically({.irrevocable = true}, [](tx& t) { add(t, counter, 1); });
    tmsched_thread_detach();
  }));
  on_threads(4, [](int) {
    EXPECT_FALSE(is_cancelled_in([] {
      for (int i = 0; i < 2000; ++i) count();
    }));
  });
  EXPECT_EQ(get(counter), 3 + 4 * 2001);
}

STM_TEST(Handlers, AnExceptionBetweenAttemptsEndsTheTransactionForTheScheduler, all) {
  const auto body = [](tx& t) {
    t.on_abort([] { throw cancelled(); });
    tmsched_detail_restart(t.handle());
  };
  EXPECT_THROW(atomically(body), cancelled);
  EXPECT_FALSE(stm::current().self.engaged);
}

STM_TEST(Handlers, AnExceptionFromOneLeavesTheTransactionCommitted, all) {
  const auto body = [](tx& t) {
    add(t, counter, 1);
    t.on_commit([] { throw cancelled(); });
    t.on_commit([] { ++handlers_run; });
  };
  EXPECT_THROW(atomically(body), cancelled);
  EXPECT_EQ(handlers_run, 1);
  EXPECT_EQ(get(counter), 1);
}

}  // namespace
}  // namespace tmsched::test
