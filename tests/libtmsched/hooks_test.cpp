// SPDX-License-Identifier: MIT
#include <gtest/gtest.h>
#include <tmsched/tmsched.h>

#include <cstring>
#include <thread>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/runtime.hpp"

namespace tmsched {
namespace {

void attempt_twice() {
  tmsched_before_begin(1);
  tmsched_after_abort(0, nullptr);
  tmsched_before_begin(1);
  tmsched_after_commit();
}

TEST(Sections, NestAndShowInTheSlot) {
  ASSERT_EQ(tmsched_thread_attach(), 0);
  tmsched_section_enter();
  tmsched_section_enter();
  EXPECT_EQ(runtime::self().slot().section, 2U);
  tmsched_section_leave();
  tmsched_section_leave();
  EXPECT_EQ(runtime::self().slot().section, 0U);
}

TEST(Sections, MisuseIsNamed) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_DEATH(tmsched_section_leave(), "without tmsched_section_enter");
  EXPECT_DEATH((tmsched_section_enter(), tmsched_thread_detach()), "inside a section");
  EXPECT_DEATH(tmsched_after_commit(), "did not start");
  EXPECT_DEATH((tmsched_before_begin(1), tmsched_before_begin(1)), "inside a transaction");
}

TEST(Hooks, AnAttemptIsASection) {
  tmsched_before_begin(1);
  EXPECT_EQ(runtime::self().slot().section, 1U);
  tmsched_after_cancel();
  EXPECT_EQ(runtime::self().slot().section, 0U);
}

TEST(Counters, TheProcessKeepsEndedThreadsAndAThreadStartsAtZero) {
  tmsched_counters before, after;
  tmsched_process_counters(&before, sizeof before);
  for (int i = 0; i < 3; ++i) {
    std::thread([] {
      attempt_twice();
      tmsched_counters own;
      tmsched_thread_counters(&own, sizeof own);
      EXPECT_EQ(own.commits, 1U);
      EXPECT_EQ(own.aborts, 1U);
    }).join();
  }
  tmsched_process_counters(&after, sizeof after);
  EXPECT_EQ(after.commits - before.commits, 3U);
  EXPECT_EQ(after.aborts - before.aborts, 3U);
}

TEST(Counters, FillExactlyTheSizeGiven) {
  attempt_twice();
  struct {
    tmsched_counters known;
    uint64_t later;
  } wide;
  memset(&wide, 0xFF, sizeof wide);
  tmsched_process_counters(&wide.known, sizeof(uint64_t));
  EXPECT_NE(wide.known.commits, UINT64_MAX);
  EXPECT_EQ(wide.known.aborts, UINT64_MAX);
  tmsched_process_counters(&wide.known, sizeof wide);
  EXPECT_EQ(wide.later, 0U);
}

TEST(Threads, ContextsAreUsedAgain) {
  std::thread(attempt_twice).join();
  const uint32_t contexts = directory::last_id();
  for (int i = 0; i < 100; ++i) {
    std::thread([] {
      attempt_twice();
      tmsched_thread_detach();
      attempt_twice();
    }).join();
  }
  EXPECT_EQ(directory::last_id(), contexts);
}

}  // namespace
}  // namespace tmsched
