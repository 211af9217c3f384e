// SPDX-License-Identifier: MIT
// The kernel's own slice extension. tests/guest/rseq runs this on a kernel that has it.
#include "libtmsched/kernel/rseq_slice.hpp"

#include <gtest/gtest.h>
#include <sched.h>
#include <tmsched/tmsched.h>

#include <atomic>
#include <chrono>
#include <thread>

#include "libtmsched/runtime.hpp"

namespace tmsched::kernel {
namespace {

// A second thread on the same CPU looks where this one was each time that it gets to run.
class RseqSlice : public ::testing::Test {
 protected:
  void SetUp() override {
    if (rseq_slice::diagnose() != rseq_slice::support::works || connect().present) {
      GTEST_SKIP() << "needs a kernel with rseq's slice extension, and no module";
    }
    cpu_set_t here{};
    CPU_SET(sched_getcpu(), &here);
    ASSERT_EQ(sched_setaffinity(0, sizeof here, &here), 0);
  }

  // Of 100 switches, how many fell inside one of its back-to-back sections.
  static int preemptions_in_sections() {
    std::atomic<bool> inside = false;
    std::atomic<int> looks = 0, found_inside = 0;
    const std::jthread witness([&] {
      for (; looks < 100; ++looks) {
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
        found_inside += inside ? 1 : 0;
      }
    });
    while (looks < 100) {
      tmsched_section_enter();
      inside.store(true, std::memory_order_relaxed);
      tmsched_section_enter();
      tmsched_section_leave();
      for (int i = 0; i < 500; ++i) asm volatile("");
      inside.store(false, std::memory_order_relaxed);
      tmsched_section_leave();
    }
    return found_inside;
  }
};

TEST_F(RseqSlice, KeepsSectionsFromBeingPreempted) {
  EXPECT_LE(preemptions_in_sections(), 20);
  EXPECT_GE(runtime::self().slot().grants, 50U);
}

TEST_F(RseqSlice, IsNotUsedWithTheKernelSwitchedOff) {
  setenv("TMSCHED_KERNEL", "off", 1);
  EXPECT_GT(preemptions_in_sections(), 50);
  EXPECT_EQ(runtime::self().slot().grants, 0U);
}

}  // namespace
}  // namespace tmsched::kernel
