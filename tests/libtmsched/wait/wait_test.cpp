// SPDX-License-Identifier: MIT
#include "libtmsched/wait/wait.hpp"

#include <gtest/gtest.h>

#include <utility>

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

// The waker may have come just before the sleeper made itself known.
TEST_F(Wait, LooksOnceMoreBeforeItSleeps) {
  choose("sleep");
  bool known = false;
  const auto ready = [&] { return known; };
  const auto enlist = [&] { known = true; };
  EXPECT_TRUE(until(self, {.ready = ready, .before_sleep = enlist}));
  EXPECT_EQ(self.parks, 0);
}

TEST_F(Wait, HybridSpinsAndThenSleeps) {
  choose("hybrid");
  const int looks = looks_before_sleep(10'000'000);
  EXPECT_GT(looks, 1);
  EXPECT_LT(looks, 10'000'000);
}

TEST_F(Wait, HybridNeverAsksToSlowACoreWithoutTheModule) {
  choose("hybrid");
  self.recent_waits = {shortest_slow_wait, shortest_slow_wait};
  self.page.low_frequency = 2;  // a request would write 0 or 1
  looks_before_sleep(10'000'000);
  EXPECT_EQ(self.parks, 1);
  EXPECT_EQ(self.page.low_frequency, 2U);
  EXPECT_EQ(self.no_slowing_until, 0);
}

TEST_F(Wait, HybridDoesNotSpinOnTheCpuThatItsLastWakerNeeded) {
  choose("hybrid");
  for (const bool took_cpu : {true, false}) {
    self.waker_took_cpu = took_cpu;
    self.parks = 0;
    int looks = 0;
    const auto ready = [&] {
      looks += self.parks == 0;
      return self.parks != 0;
    };
    EXPECT_TRUE(until(self, {.ready = ready}));
    EXPECT_EQ(looks == 1, took_cpu) << looks;
  }
}

TEST_F(Wait, HybridSleepsAtOnceForALongWait) {
  choose("hybrid");
  EXPECT_EQ(looks_before_sleep(100, true), 1);
}

TEST_F(Wait, ALongWaitSleepsWhileAnotherTakesTheLastSpareCpu) {
  choose("spin");
  int outer_looks = 0, inner_looks = 0;
  const auto ready = [&] {
    if (++outer_looks == 10) inner_looks = looks_before_sleep(100, true);
    return outer_looks >= 10;
  };
  EXPECT_TRUE(until(owner, {.ready = ready, .long_wait = true}));
  EXPECT_EQ(inner_looks, 1);
}

// Lets a second long wait begin while the first one winds up.
class slow_to_leave final : public strategy {
  bool wait(waiter& self, const request& what, nanos) const override {
    const bool ready = spin_until(self, what, never);
    if (std::exchange(first_, false)) {
      int looks = 0;
      until(self, {.ready = [&] { return ++looks > 1; }, .long_wait = true});
    }
    return ready;
  }
  mutable bool first_ = true;
};

TEST_F(Wait, ALongWaitThatIsOverLetsTheNextOneSpin) {
  const kind slow{{"slow", ""}, [](const selection&) -> strategy* { return new slow_to_leave; }};
  use(selection(slow));
  EXPECT_EQ(looks_before_sleep(100, true), 100);
  EXPECT_EQ(self.counters.waits.get(), 2U);
  EXPECT_EQ(self.parks, 0);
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
