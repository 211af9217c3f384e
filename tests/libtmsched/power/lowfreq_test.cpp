// SPDX-License-Identifier: MIT
// Without the module. tests/guest/energy runs the wait with it.
#include "libtmsched/wait/lowfreq.hpp"

#include <gtest/gtest.h>
#include <sched.h>

#include <memory>
#include <thread>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/power/cpufreq_setspeed.hpp"
#include "tests/support/fake_cpufreq.hpp"

namespace tmsched::wait {
namespace {

using platform::lowfreq_outlook;
using testing::fake_policy;

class counting_waiter final : public waiter {
 public:
  counting_waiter() : waiter(1) { slot_.store(&page); }
  void park(nanos) override { ++parks; }
  void resume() override {}
  bool shares_thread() const override { return fiber; }

  tmsched_slot page{};
  int parks = 0;
  bool fiber = false;
};

bool mentions(const std::string& text, const char* part) { return text.find(part) != text.npos; }

// Each test runs on a thread of its own, which has its own affinity and knowledge of the machine.
class Lowfreq : public ::testing::Test {
 protected:
  template <class Body>
  void run(const std::string& governor, bool pinned, Body body) {
    const int cpu = platform::allowed_cpus()[0];
    fake_policy{.cpus = std::to_string(cpu), .governor = governor}.write(sys_, "policy0");
    strategy_.reset(make_lowfreq(0, sys_.path()));
    std::thread([&] {
      cpu_set_t only{};
      CPU_SET(cpu, &only);
      ASSERT_TRUE(!pinned || sched_setaffinity(0, sizeof only, &only) == 0);
      body();
    }).join();
  }

  uint64_t speed() const {
    return platform::read_number_attribute(sys_.path() + "/policy0/scaling_setspeed").value_or(0);
  }

  // Until the core is slow, the waiter has slept, or the time is over. Returns whether it was slow.
  bool wait_for_slowness(nanos length, const waiter* owner = nullptr) {
    bool slow = false;
    const int parks = self_.parks;
    const auto over = [&] { return (slow |= speed() == 1000000) || self_.parks != parks; };
    const nanos start = now();
    strategy_->wait(self_, {.ready = over, .deadline = start + length, .owner = owner}, start);
    return slow;
  }

  testing::scratch_directory sys_;
  std::unique_ptr<strategy> strategy_;
  counting_waiter self_;
};

TEST_F(Lowfreq, APinnedThreadUsesTheUserspaceGovernorAndRestoresItsSpeed) {
  run("userspace", true, [&] {
    errno = EDOM;
    const nanos start = now();
    EXPECT_FALSE(strategy_->wait(self_, {.deadline = start + 5 * millisecond}, start));
    EXPECT_EQ(errno, EDOM);
    EXPECT_TRUE(wait_for_slowness(60 * second));
    EXPECT_EQ(speed(), 2000000U);
    EXPECT_EQ(self_.parks, 0);
  });
}

TEST_F(Lowfreq, AWaitShorterThanItsTransitionsStaysFast) {
  run("userspace", true, [&] {
    for (int i = 0; i < 20; ++i) EXPECT_FALSE(wait_for_slowness(500 * microsecond));
  });
}

TEST_F(Lowfreq, SleepsAtFullSpeedIfTheOwnerIsOffTheCpuOrItIsAFiber) {
  run("userspace", true, [&] {
    const counting_waiter owner;
    EXPECT_FALSE(wait_for_slowness(60 * second, &owner));
    self_.fiber = true;
    EXPECT_FALSE(wait_for_slowness(60 * second));
    EXPECT_EQ(self_.parks, 2);
  });
}

TEST_F(Lowfreq, FallsBackToHybridAndSaysWhyOnce) {
  ::testing::internal::CaptureStderr();
  run("schedutil", true, [&] {
    EXPECT_FALSE(wait_for_slowness(60 * second));
    std::thread([&] { EXPECT_FALSE(wait_for_slowness(60 * second)); }).join();
  });
  const std::string said = ::testing::internal::GetCapturedStderr();
  EXPECT_EQ(self_.parks, 2);
  EXPECT_TRUE(mentions(said, "falls back to hybrid: the governor is schedutil")) << said;
  EXPECT_EQ(said.find('\n'), said.size() - 1);
}

TEST_F(Lowfreq, AThreadThatMayMoveDoesNotTouchTheFiles) {
  if (platform::allowed_cpus().size() < 2) GTEST_SKIP() << "every thread is pinned on one CPU";
  ::testing::internal::CaptureStderr();
  run("userspace", false, [&] { EXPECT_FALSE(wait_for_slowness(60 * second)); });
  EXPECT_TRUE(mentions(::testing::internal::GetCapturedStderr(), "not pinned"));
}

TEST_F(Lowfreq, OneLeaseAtATimeWhichExitAndTheNextHolderRepair) {
  fake_policy{.governor = "userspace"}.write(sys_, "policy0");
  const platform::cpufreq_policy policy = platform::cpufreq_policies(sys_.path()).at(0);
  {
    const platform::setspeed_lease first(policy);
    EXPECT_FALSE(platform::setspeed_lease(policy).held());
    EXPECT_EQ(speed(), 1000000U);
  }
  EXPECT_EQ(speed(), 2000000U);

  EXPECT_EXIT(exit(platform::setspeed_lease(policy).held()), ::testing::ExitedWithCode(1), "");
  EXPECT_EQ(speed(), 2000000U);
  EXPECT_EXIT(_exit(platform::setspeed_lease(policy).held()), ::testing::ExitedWithCode(1), "");
  EXPECT_EQ(speed(), 1000000U);
  EXPECT_TRUE(platform::setspeed_lease(policy).held());
  EXPECT_EQ(speed(), 3000000U);
}

TEST_F(Lowfreq, TheOutlookNamesTheMethodOrTheReason) {
  const auto outlook = [&](const fake_policy& policy, bool module) {
    policy.write(sys_, "policy0");
    const platform::frequency_outlook found = lowfreq_outlook(module, sys_.path());
    EXPECT_TRUE(found.works || !found.fix.empty());
    return (found.works ? "yes: " : "no: ") + found.method;
  };
  EXPECT_EQ(lowfreq_outlook(true, sys_.path()).method, "the machine has no cpufreq driver");
  sys_.write("policy1/affected_cpus", "\n");  // offline
  const fake_policy active{.governor = "powersave", .active_mode = true};
  EXPECT_EQ(outlook(active, true), "yes: frequency QoS on intel_pstate");
  EXPECT_TRUE(outlook(active, false).starts_with("no: intel_pstate takes no governor"));
  EXPECT_EQ(outlook({.governor = "tmsched"}, true), "yes: the governor tmsched on acpi-cpufreq");
  EXPECT_TRUE(outlook({.governor = "tmsched"}, false).starts_with("no: "));
  EXPECT_EQ(outlook({}, true), "no: the governor is schedutil");
  EXPECT_TRUE(outlook({.governor = "userspace"}, false).starts_with("yes: "));
  EXPECT_TRUE(mentions(outlook({"0 1", "userspace"}, false), "would slow others"));
}

}  // namespace
}  // namespace tmsched::wait
