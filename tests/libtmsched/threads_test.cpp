// SPDX-License-Identifier: MIT
// The public calls with which threads watch and await each other.
#include <gtest/gtest.h>
#include <tmsched/lock.h>
#include <tmsched/policy.h>

#include <latch>
#include <thread>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/platform/clock.hpp"
#include "tests/support/setups.hpp"

namespace tmsched {
namespace {

int is_set(void* flag) { return static_cast<std::atomic<bool>*>(flag)->load(); }
int count_look(void* looks) { return ++*static_cast<long*>(looks), 0; }

// Blocked in the kernel until it is destroyed.
class sleeping_thread {
 public:
  sleeping_thread() {
    test::await([&] { return id != 0; });
  }
  ~sleeping_thread() { end_.count_down(); }

  std::atomic<tmsched_id> id{0};

 private:
  std::latch end_{1};
  std::jthread thread_{[this] {
    id = tmsched_self();
    end_.wait();
  }};
};

TEST(Threads, TheLibraryHasTheVersionOfItsHeaders) {
  EXPECT_STREQ(tmsched_version(), TMSCHED_VERSION);
}

TEST(Threads, NothingTellsWhoRunsWithoutTheModule) {
  ASSERT_EQ(tmsched_configure("kernel", "off"), 0);
  EXPECT_EQ(tmsched_is_running(tmsched_self()), -ENODEV);
  EXPECT_EQ(tmsched_is_running(0), -ENODEV);
  static thread_local tmsched_lock_thread self;
  EXPECT_EQ(tmsched_lock_enter(&self), -ENODEV);
}

TEST(Threads, TheModuleTellsWhoRuns) {
  if (!kernel::connect().present) GTEST_SKIP() << "needs the module";
  EXPECT_EQ(tmsched_is_running(tmsched_self()), 1);
  tmsched_id ended = 0;
  {
    const sleeping_thread other;
    test::await([&] { return tmsched_is_running(other.id) == 0; });
    ended = other.id;
  }
  for (const tmsched_id nobody : {ended, 0U, UINT32_MAX}) EXPECT_EQ(tmsched_is_running(nobody), 0);
}

TEST(Threads, AWaitEndsWhenReadyOrOnTime) {
  std::atomic<bool> flag{false};
  const nanos start = now();
  EXPECT_EQ(tmsched_wait_for(0, is_set, &flag, 5 * millisecond), -ETIMEDOUT);
  EXPECT_GE(now() - start, 5 * millisecond);
  EXPECT_EQ(tmsched_wait_for(UINT32_MAX, is_set, &flag, 0), -ETIMEDOUT);
  flag = true;
  EXPECT_EQ(tmsched_wait_for(tmsched_self(), is_set, &flag, 0), 0);
  tmsched_wake(0);
}

TEST(Threads, NoWakeUpIsLost) {
  ASSERT_EQ(tmsched_configure("wait", "sleep"), 0);
  std::atomic<bool> turn[2] = {true, false};
  std::atomic<tmsched_id> ids[2] = {0, 0};
  test::on_threads(2, [&](int self) {
    ids[self] = tmsched_self();
    test::await([&] { return ids[1 - self] != 0; });
    for (int round = 0; round < 2000; ++round) {
      ASSERT_EQ(tmsched_wait_for(ids[1 - self], is_set, &turn[self], UINT64_MAX), 0);
      turn[self] = false;
      turn[1 - self] = true;
      tmsched_wake(ids[1 - self]);
    }
  });
}

TEST(Threads, NobodySpinsForAnOwnerOffTheCpu) {
  if (!kernel::connect().present) GTEST_SKIP() << "needs the module";
  ASSERT_EQ(tmsched_configure("wait", "spin"), 0);
  const sleeping_thread owner;
  test::await([&] { return tmsched_is_running(owner.id) == 0; });
  long looks = 0;
  EXPECT_EQ(tmsched_wait_for(owner.id, count_look, &looks, 50 * millisecond), -ETIMEDOUT);
  EXPECT_LT(looks, 100);
}

TEST(Threads, ASchedulerMayWaitForAThread) {
  static std::atomic<bool> admitted{false};
  static std::atomic<tmsched_id> held_back{0};
  tmsched_policy policy{};
  policy.size = sizeof policy;
  policy.name = "doorman";
  policy.before_begin = [](void*, void*, uintptr_t) {
    held_back = tmsched_self();
    EXPECT_EQ(tmsched_wait_for(0, is_set, &admitted, UINT64_MAX), 0);
    return TMSCHED_POLICY_RUN;
  };
  ASSERT_EQ(tmsched_policy_register(&policy), 0);
  ASSERT_EQ(tmsched_configure("scheduler", policy.name), 0);
  const std::jthread guest([] {
    tmsched_before_begin(1);
    EXPECT_TRUE(admitted);
    tmsched_after_commit();
  });
  test::await([] { return held_back != 0; });
  admitted = true;
  tmsched_wake(held_back);
}

long looks_of_a_lock_spin(const char* wait, const char* cpus, nanos patience) {
  EXPECT_EQ(tmsched_configure("wait", wait), 0);
  EXPECT_EQ(tmsched_configure("cpus", cpus), 0);
  long looks = 0;
  EXPECT_EQ(tmsched_lock_spin(count_look, &looks, patience), -EAGAIN);
  return looks;
}

TEST(LockSpin, FollowsTheWayToWaitAndTheBudget) {
  using test::expect_in_child;
  expect_in_child([] { EXPECT_GT(looks_of_a_lock_spin("hybrid", "2", millisecond), 0); });
  expect_in_child([] { EXPECT_EQ(looks_of_a_lock_spin("hybrid", "2", 0), 0); });
  expect_in_child([] { EXPECT_EQ(looks_of_a_lock_spin("hybrid:lock-spin-us=0", "2", second), 0); });
  expect_in_child([] { EXPECT_EQ(looks_of_a_lock_spin("sleep", "2", second), 0); });
  expect_in_child([] { EXPECT_GT(looks_of_a_lock_spin("spin", "2", 0), 0); });
  expect_in_child([] { EXPECT_GT(looks_of_a_lock_spin("lowfreq", "2", millisecond), 0); });
  expect_in_child([] { EXPECT_EQ(looks_of_a_lock_spin("spin", "1", second), 0); });
}

}  // namespace
}  // namespace tmsched
