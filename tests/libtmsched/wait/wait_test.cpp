// SPDX-License-Identifier: MIT
#include "libtmsched/wait/wait.hpp"

#include <gtest/gtest.h>

namespace tmsched::wait {
namespace {

// Counts its sleeps, and does not take them.
class fake_waiter final : public waiter {
 public:
  fake_waiter() : waiter(1) {
    page.on_cpu = 1;
    slot_.store(&page);
  }
  void park(nanos) override { ++parks; }
  void resume() override {}

  tmsched_slot page{};
  int parks = 0;
};

class Wait : public ::testing::Test {
 protected:
  static void choose(const char* text) {
    std::string error;
    use(selection::parse(kinds(), text, error).value());
  }

  // Returns how often the wait looked before it first slept, up to `most`.
  int looks_before_sleep(int most, bool long_wait = false) {
    int looks = 0;
    const auto ready = [&] { return self.parks != 0 || ++looks >= most; };
    EXPECT_TRUE(until(self, {.ready = ready, .owner = &owner, .long_wait = long_wait}));
    return looks;
  }

  fake_waiter self, owner;
};

TEST_F(Wait, SpinNeverSleepsWhileTheOwnerRuns) {
  choose("spin");
  EXPECT_EQ(looks_before_sleep(100'000), 100'000);
  EXPECT_EQ(self.counters.waits.get(), 1U);
}

TEST_F(Wait, SleepDoesNotSpin) {
  choose("sleep");
  EXPECT_EQ(looks_before_sleep(100), 1);
}

TEST_F(Wait, HybridSpinsAndThenSleeps) {
  choose("hybrid");
  const int looks = looks_before_sleep(10'000'000);
  EXPECT_GT(looks, 1);
  EXPECT_LT(looks, 10'000'000);
}

TEST_F(Wait, HybridSleepsAtOnceForALongWait) {
  choose("hybrid");
  EXPECT_EQ(looks_before_sleep(100, true), 1);
}

TEST_F(Wait, NobodySpinsOnAnOwnerOffTheCpu) {
  owner.page.on_cpu = 0;
  for (const char* name : {"spin", "hybrid"}) {
    choose(name);
    self.parks = 0;
    EXPECT_LT(looks_before_sleep(1000), 10) << name;
  }
}

TEST_F(Wait, EachEndsAtItsDeadline) {
  for (const char* name : {"spin", "sleep", "hybrid"}) {
    choose(name);
    const nanos deadline = now() + millisecond;
    const auto never_ready = [] { return false; };
    EXPECT_FALSE(until(self, {.ready = never_ready, .deadline = deadline})) << name;
    EXPECT_GE(now(), deadline) << name;
  }
}

}  // namespace
}  // namespace tmsched::wait
