// SPDX-License-Identifier: MIT
// Policies that a program registers.
#include <tmsched/policy.h>

#include <tmsched/stm.hpp>

#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

tmsched_policy named(const char* name) {
  tmsched_policy policy{};
  policy.size = sizeof policy;
  policy.name = name;
  policy.before_begin = [](void*, void*, uintptr_t) { return TMSCHED_POLICY_RUN; };
  return policy;
}

void use(const tmsched_policy& policy) {
  ASSERT_EQ(tmsched_policy_register(&policy), 0) << tmsched_error();
  use_scheduler(policy.name);
}

TEST(CustomPolicy, HearsOfEveryEventWithItsOwnState) {
  static std::string log;
  tmsched_policy policy = named("logger");
  policy.state_size = sizeof(int);
  policy.data = &log;
  policy.before_begin = [](void* data, void* state, uintptr_t site) {
    *static_cast<std::string*>(data) += "b" + std::to_string(site);
    ++*static_cast<int*>(state);
    return TMSCHED_POLICY_RUN;
  };
  policy.after_abort = [](void*, void*, tmsched_id enemy, const void* address) {
    log += "a" + std::to_string(enemy) + (address == &log ? "@" : "");
  };
  policy.after_end = [](void*, void*, int committed) { log += committed != 0 ? "c" : "x"; };
  policy.detach = [](void*, void* state) {
    log += "d" + std::to_string(*static_cast<int*>(state));
  };
  use(policy);
  {
    actor enemy, self;
    self.begin(7);
    self.abort(enemy.id(), &log);
    self.commit_times(1, 7);
    self.begin(8);
    self.run(tmsched_after_cancel);
  }
  EXPECT_EQ(log, "b7a1@b7cb8xd3d0");
}

TEST(CustomPolicy, QueuesForItsTurns) {
  tmsched_policy policy = named("odd-ones");
  policy.turns = 1;
  policy.before_begin = [](void*, void*, uintptr_t site) {
    return site % 2 != 0 ? TMSCHED_POLICY_QUEUE : TMSCHED_POLICY_RUN;
  };
  use(policy);
  actor first, even, odd;
  first.begin(1);
  even.begin(2);
  EXPECT_EQ(even.waits(), 0U);
  EXPECT_GE(odd.begin(3), patience);
}

TEST(CustomPolicy, SkipsAndWaits) {
  static std::atomic<int> calls{0}, go{0};
  tmsched_policy policy = named("gate");
  policy.before_begin = [](void*, void*, uintptr_t) {
    ++calls;
    EXPECT_EQ(tmsched_policy_wait([](void*) { return 0; }, nullptr, 1000), -ETIMEDOUT);
    EXPECT_EQ(tmsched_policy_wait([](void*) { return go.load(); }, nullptr, UINT64_MAX), 0);
    tmsched_policy_skip(10);
    return TMSCHED_POLICY_RUN;
  };
  use(policy);
  actor self;
  self.start([] {
    for (int i = 0; i < 30; ++i) atomically([](tx&) {});
  });
  ASSERT_TRUE(eventually([&] { return self.asleep(); }));
  go = 1;
  tmsched_policy_wake(self.id());
  tmsched_policy_wake(0);
  self.finish();
  EXPECT_EQ(calls, 3);
}

TEST(CustomPolicy, WrongRegistrationsAreRefusedWithTheCause) {
  const auto expect_refusal = [](const tmsched_policy& policy, int error, const char* cause) {
    EXPECT_EQ(tmsched_policy_register(&policy), error) << cause;
    EXPECT_NE(std::string(tmsched_error()).find(cause), std::string::npos) << tmsched_error();
  };
  EXPECT_EQ(tmsched_policy_register(nullptr), -EINVAL);
  for (const char* name : {"", "Upper", "a:b", "a_b", "123456789012345678901234567890123"}) {
    expect_refusal(named(name), -EINVAL, "name");
  }
  expect_refusal(named(nullptr), -EINVAL, "name");
  expect_refusal(named("ats"), -EEXIST, "'ats' is taken");
  tmsched_policy wrong[] = {named("a"), named("b"), named("c")};
  wrong[0].size = 8;
  wrong[1].before_begin = nullptr;
  wrong[2].state_size = SIZE_MAX;
  expect_refusal(wrong[0], -EINVAL, "size");
  expect_refusal(wrong[1], -EINVAL, "before_begin");
  expect_refusal(wrong[2], -EINVAL, "state_size");

  struct {
    tmsched_policy known = named("newer");
    uint64_t later_field = 1;
  } newer;
  newer.known.size = sizeof newer;
  expect_refusal(newer.known, -EINVAL, "does not know");
  newer.later_field = 0;
  EXPECT_EQ(tmsched_policy_register(&newer.known), 0);

  for (int i = 1; i < 32; ++i) {
    const std::string name = "p" + std::to_string(i);
    const tmsched_policy policy = named(name.c_str());
    EXPECT_EQ(tmsched_policy_register(&policy), 0);
  }
  expect_refusal(named("one-more"), -ENOSPC, "32");
  EXPECT_EQ(tmsched_configure("scheduler", "P31"), 0);
}

TEST(CustomPolicy, AParameterGetsTheUsersValueAndWrongOnesAreRefused) {
  static double limit = 2, share = 0.5;
  tmsched_policy_parameter parameters[] = {{"limit", nullptr, &limit, 1, 9, 1},
                                           {"limit", "", &share, 0, 1, 0}};
  tmsched_policy policy = named("tuned");
  policy.parameters = parameters;
  policy.parameter_count = 2;
  EXPECT_EQ(tmsched_policy_register(&policy), -EINVAL);
  parameters[1] = {"share", "", &share, 0, 1, 1};
  EXPECT_EQ(tmsched_policy_register(&policy), -EINVAL);
  parameters[1].whole = 0;
  ASSERT_EQ(tmsched_policy_register(&policy), 0);
  EXPECT_EQ(tmsched_configure("scheduler", "tuned:limit=2.5"), -EINVAL);
  ASSERT_EQ(tmsched_configure("scheduler", "tuned:limit=7"), 0);
  ASSERT_EQ(tmsched_thread_attach(), 0);
  EXPECT_EQ(limit, 7);
  EXPECT_EQ(share, 0.5);
}

TEST(CustomPolicy, WhatLiesBeyondTheFirstReleasesSizeIsNotRead) {
  tmsched_policy policy = named("older");
  policy.size = offsetof(tmsched_policy, summary);
  policy.parameter_count = 99;
  EXPECT_EQ(tmsched_policy_register(&policy), 0);
}

}  // namespace
}  // namespace tmsched::testing
