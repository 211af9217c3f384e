// SPDX-License-Identifier: MIT
// What a real thread learns from a sleep about the CPU of its waker.
#include <gtest/gtest.h>

#include <atomic>
#include <thread>

#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/runtime.hpp"
#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::wait {
namespace {

// Sleeps on `own` until a thread on `other` resumes it, and returns what park() has noted.
bool waker_took_cpu(int own, int other) {
  std::atomic<waiter*> sleeper = nullptr;
  bool noted = false;
  std::jthread waking([&] {
    testing::confine_to({other});
    while (sleeper == nullptr || !sleeper.load()->is_parked()) std::this_thread::yield();
    sleeper.load()->resume();
  });
  std::jthread([&] {
    waiter& self = runtime::self();
    testing::confine_to({own});
    sleeper = &self;
    self.park(never);
    noted = self.waker_took_cpu;
    self.park(now() + microsecond);
    EXPECT_FALSE(self.waker_took_cpu) << "nobody ended that sleep";
  }).join();
  return noted;
}

TEST(WakerCpu, IsNotedIfItIsTheSleepers) {
  const int cpu = platform::allowed_cpus().front();
  EXPECT_TRUE(waker_took_cpu(cpu, cpu));
}

TEST(WakerCpu, IsNotNotedIfItIsAnother) {
  const std::vector<int> cpus = platform::allowed_cpus();
  if (cpus.size() < 2) GTEST_SKIP() << "needs two CPUs";
  EXPECT_FALSE(waker_took_cpu(cpus.front(), cpus.back()));
}

}  // namespace
}  // namespace tmsched::wait
