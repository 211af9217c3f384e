// SPDX-License-Identifier: MIT
// When `hybrid` slows its core. Needs the module and its governor with fast switching, as in a
// guest. The tests set the lengths of the last waits, so that none depends on how long one takes.
#include <gtest/gtest.h>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/wait/lock_spin.hpp"
#include "libtmsched/wait/lowfreq.hpp"

namespace tmsched::wait {
namespace {

// Notes its sleeps, and does not take them.
class waiter_with_slot final : public waiter {
 public:
  explicit waiter_with_slot(tmsched_slot* slot) : waiter(1) { slot_.store(slot); }
  void park(nanos) override {
    slept = true;
    EXPECT_EQ(slot().low_frequency, 0U) << "it would wake up slowly";
  }
  void resume() override {}
  bool shares_thread() const override { return is_fiber; }

  bool slept = false;
  bool is_fiber = false;
};

class HybridWithFastSwitching : public ::testing::Test {
 protected:
  static constexpr nanos suitable = (shortest_slow_wait + longest_slow_wait) / 2;

  void SetUp() override {
    if (slot == nullptr) GTEST_SKIP() << "needs the module";
    full = tell_module(*slot, false);
    if (full.method != TMSCHED_FREQUENCY_FAST) GTEST_SKIP() << "needs the governor tmsched";
    const auto cpus = static_cast<unsigned>(platform::allowed_cpu_mask().count());
    if (cpus < 2) GTEST_SKIP() << "needs two CPUs";
    std::string error;
    use(selection::parse(kinds(), "hybrid", error).value(), cpus);
    limit_lock_spinners(cpus);
    owner_page.on_cpu = 1;
  }
  void TearDown() override { kernel::detach_thread(slot); }

  // Waits until it has slept, or with `end_when_slow` until the module shows a lower frequency.
  // The module refuses a slow-down just after a raise, so there are several tries.
  bool slows_after_waits_of(nanos length, bool end_when_slow = false) {
    bool slowed = false;
    const auto ready = [&] {
      slowed |= __atomic_load_n(&slot->frequency_khz, __ATOMIC_RELAXED) < full.requested_khz;
      return self.slept || (slowed && end_when_slow);
    };
    for (int tries = 0; tries < 20 && !slowed; ++tries) {
      self.slept = false;
      self.recent_waits = {length, length};
      self.no_slowing_until = paused_until;
      EXPECT_TRUE(until(self, {.ready = ready, .owner = awaited}));
      EXPECT_EQ(slot->frequency_khz, full.requested_khz);
    }
    return slowed;
  }

  tmsched_slot* const slot = kernel::attach_thread();
  tmsched_slot owner_page{};
  tmsched_frequency full{};
  waiter_with_slot self{slot}, owner{&owner_page};
  const waiter* awaited = &owner;
  nanos paused_until = 0;
};

TEST_F(HybridWithFastSwitching, EndsASuitableWaitWithoutSleep) {
  EXPECT_TRUE(slows_after_waits_of(suitable, true));
  EXPECT_FALSE(self.slept);
}

TEST_F(HybridWithFastSwitching, SleepsAtFullSpeedIfTheWaitGoesOn) {
  EXPECT_TRUE(slows_after_waits_of(suitable));
  EXPECT_TRUE(self.slept);
  EXPECT_GE(self.recent_waits[0], longest_slow_wait);
  EXPECT_EQ(self.recent_waits[1], suitable);
}

TEST_F(HybridWithFastSwitching, StaysFastAfterShorterOrLongerWaits) {
  EXPECT_FALSE(slows_after_waits_of(shortest_slow_wait - 1));
  EXPECT_FALSE(slows_after_waits_of(longest_slow_wait + 1));
}

TEST_F(HybridWithFastSwitching, StaysFastWithoutAnOwner) {
  awaited = nullptr;
  EXPECT_FALSE(slows_after_waits_of(suitable));
}

TEST_F(HybridWithFastSwitching, StaysFastInAFiber) {
  self.is_fiber = true;
  EXPECT_FALSE(slows_after_waits_of(suitable));
}

TEST_F(HybridWithFastSwitching, StaysFastUnderAQuota) {
  limit_lock_spinners(1);
  EXPECT_FALSE(slows_after_waits_of(suitable));
}

TEST_F(HybridWithFastSwitching, StaysFastDuringAPause) {
  paused_until = never;
  EXPECT_FALSE(slows_after_waits_of(suitable));
}

}  // namespace
}  // namespace tmsched::wait
