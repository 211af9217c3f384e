// SPDX-License-Identifier: MIT
#include "libtmsched/admission/turnstile.hpp"

#include <gtest/gtest.h>
#include <tmsched/tmsched.h>

#include <csetjmp>
#include <optional>
#include <thread>

#include "libtmsched/runtime.hpp"
#include "tests/libtmsched/policy/actor.hpp"
#include "tests/support/stopping.hpp"

namespace tmsched::policy {
namespace {

constexpr turnstile::rules strict{.quantum = never, .patience = never};

void wait_for_queue(const turnstile& turns, unsigned length) {
  while (turns.waiting() != length) std::this_thread::sleep_for(std::chrono::microseconds(100));
}

template <class Body>
std::jthread with_turn(turnstile& turns, Body body) {
  return std::jthread([&turns, body] {
    turnstile::ticket mine(runtime::self());
    turns.enter(mine);
    body();
    turns.leave(mine);
  });
}

TEST(Turnstile, ServesInOrderOfArrival) {
  turnstile turns(1, strict);
  turnstile::ticket mine(runtime::self());
  turns.enter(mine);
  std::vector<unsigned> order;
  {
    std::vector<std::jthread> threads;
    for (unsigned i = 0; i < 6; ++i) {
      threads.push_back(with_turn(turns, [&, i] { order.push_back(i); }));
      wait_for_queue(turns, i + 1);
    }
    EXPECT_TRUE(order.empty());
    turns.leave(mine);
  }
  EXPECT_EQ(order, (std::vector<unsigned>{0, 1, 2, 3, 4, 5}));
}

TEST(Turnstile, TakesTheTurnOfAHolderThatWentAway) {
  for (const bool inside_attempt : {false, true}) {
    turnstile turns(1, {});
    turnstile::ticket mine(runtime::self());
    if (inside_attempt) tmsched_before_begin(1);
    turns.enter(mine);
    with_turn(turns, [] {}).join();
    EXPECT_FALSE(mine.holds());
    EXPECT_EQ(turns.taken(), 1U);
    if (inside_attempt) tmsched_after_commit();
  }
}

TEST(Turnstile, WhoeverMovesUpWatchesTheNextHolder) {
  turnstile turns(1, {.patience = 1000 * second});
  turnstile::ticket mine(runtime::self());
  tmsched_before_begin(1);
  turns.enter(mine);
  std::atomic<bool> last_was_served = false;
  std::jthread goes_away([&] {
    turnstile::ticket its(runtime::self());
    turns.enter(its);
    last_was_served.wait(false);
  });
  wait_for_queue(turns, 1);
  std::jthread last = with_turn(turns, [] {});
  wait_for_queue(turns, 2);
  std::this_thread::sleep_for(std::chrono::milliseconds(20));  // for it to fall asleep
  turns.leave(mine);
  tmsched_after_commit();
  last.join();
  EXPECT_EQ(turns.taken(), 1U);
  last_was_served = true;
  last_was_served.notify_one();
}

TEST(Turnstile, WatchesABusyHolderInOneWaitUntilItGoesAway) {
  turnstile turns(1, {.patience = 1000 * second});
  turnstile::ticket mine(runtime::self());
  tmsched_before_begin(1);
  turns.enter(mine);
  tmsched_counters watcher{};
  std::jthread other = with_turn(turns, [&] { tmsched_thread_counters(&watcher, sizeof watcher); });
  wait_for_queue(turns, 1);
  std::this_thread::sleep_for(std::chrono::milliseconds(100));
  EXPECT_TRUE(mine.holds());
  tmsched_after_commit();
  other.join();
  EXPECT_EQ(turns.taken(), 1U);
  EXPECT_LT(watcher.waits, 20U);
}

// Two waiters queue behind a holder, and the first is stopped. The holder leaves or falls silent.
void expect_second_waiter_served(bool holder_leaves) {
  turnstile turns(1, {.patience = 1000 * second});
  turnstile::ticket mine(runtime::self());
  tmsched_before_begin(1);
  turns.enter(mine);
  std::atomic<const context*> sleeper = nullptr;
  std::atomic<int> served = 0;
  std::jthread first([&] {
    turnstile::ticket its(runtime::self());
    sleeper = &runtime::self();
    turns.enter(its);
    served += 1;
    turns.leave(its);
  });
  wait_for_queue(turns, 1);
  const std::jthread next = with_turn(turns, [&] { served += 2; });
  wait_for_queue(turns, 2);
  std::optional<test::stopped_thread> stop;
  // Only while it is parked is it sure not to have the turnstile's mutex.
  for (stop.emplace(first.native_handle()); !sleeper.load()->is_parked();) {
    stop.reset();
    stop.emplace(first.native_handle());
  }
  if (holder_leaves) turns.leave(mine);
  tmsched_after_commit();
  EXPECT_TRUE(testing::eventually([&] { return served == 2; }));
  stop.reset();
  EXPECT_TRUE(testing::eventually([&] { return served == 3; }));
  turns.leave(mine);
}

TEST(Turnstile, ATurnThatIsNotTakenUpGoesToTheNext) {
  SKIP_UNLESS_THREADS_CAN_BE_STOPPED();
  expect_second_waiter_served(true);
}

TEST(Turnstile, OthersWatchInTheSteadOfAStoppedFirst) {
  SKIP_UNLESS_THREADS_CAN_BE_STOPPED();
  expect_second_waiter_served(false);
}

TEST(Turnstile, AWaiterThatIsEndedLeavesTheQueue) {
  SKIP_UNLESS_THREADS_CAN_BE_STOPPED();
  turnstile turns(1, strict);
  turnstile::ticket mine(runtime::self());
  turns.enter(mine);
  static sigjmp_buf way_out;
  std::atomic<const context*> sleeper = nullptr;
  std::signal(SIGUSR1, [](int) { siglongjmp(way_out, 1); });
  std::jthread ended([&] {
    turnstile::ticket its(runtime::self());
    sleeper = &runtime::self();
    if (sigsetjmp(way_out, 1) == 0) turns.enter(its);
    turns.leave(its);
  });
  ASSERT_TRUE(
      testing::eventually([&] { return sleeper != nullptr && sleeper.load()->is_parked(); }));
  pthread_kill(ended.native_handle(), SIGUSR1);
  ended.join();
  ASSERT_EQ(turns.waiting(), 0U);
  const std::jthread next = with_turn(turns, [] {});
  turns.leave(mine);
}

TEST(Turnstile, PassesOnAUsedUpTurnOnlyIfSomeoneWaits) {
  turnstile turns(1, {.quantum = second, .patience = never});
  turnstile::ticket mine(runtime::self());
  turns.enter(mine);
  const nanos later = now() + 2 * second;
  EXPECT_FALSE(turns.keep(mine, later));
  bool served = false;
  const std::jthread other = with_turn(turns, [&] { served = true; });
  wait_for_queue(turns, 1);
  EXPECT_TRUE(turns.keep(mine, later));
  EXPECT_TRUE(served);
  turns.leave(mine);
}

TEST(Turnstile, MoreTurnsAdmitWaitersAndFewerMakeItOverfull) {
  turnstile turns(1, strict);
  turnstile::ticket mine(runtime::self());
  turns.enter(mine);
  std::jthread other = with_turn(turns, [&] {
    turns.set_turns(1);
    EXPECT_TRUE(turns.overfull());
  });
  wait_for_queue(turns, 1);
  turns.set_turns(2);
  other.join();
  EXPECT_FALSE(turns.overfull());
  turns.leave(mine);
}

}  // namespace
}  // namespace tmsched::policy
