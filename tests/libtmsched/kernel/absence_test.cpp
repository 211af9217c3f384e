// SPDX-License-Identifier: MIT
// When a context counts as fenced by its absence. selftests/models/absence.pml has the barriers.
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

class waiter_with_page final : public wait::waiter {
 public:
  waiter_with_page() : waiter(1) { slot_.store(&page); }
  void park(nanos) override { parked_.store(true); }
  void resume() override {}
  bool shares_thread() const override { return is_fiber; }

  tmsched_slot page{};
  bool is_fiber = false;
};

bool module_fences() { return (kernel::connect().abilities & TMSCHED_ABILITY_FENCE) != 0; }

context& context_of(actor& thread) {
  context* found = nullptr;
  thread.run([&] { found = &runtime::self(); });
  return *found;
}

TEST(Absence, OnlyAnOddCountFences) {
  waiter_with_page other;
  other.park(never);
  ASSERT_TRUE(other.off_cpu());
  EXPECT_FALSE(other.is_fenced_by_absence());  // as under an older module
  other.page.sequence = 7;
  EXPECT_TRUE(other.is_fenced_by_absence());
  other.page.sequence = 8;
  EXPECT_FALSE(other.is_fenced_by_absence());
}

TEST(Absence, OfAWorkerDoesNotFenceAFiber) {
  waiter_with_page other;
  other.is_fiber = true;
  other.page.sequence = 7;
  EXPECT_FALSE(other.is_fenced_by_absence());
}

TEST(Absence, FencesASleeperOnlyWithTheModuleAndNeverAThreadThatRuns) {
  actor sleeper;
  const context& other = context_of(sleeper);
  if (module_fences()) {
    EXPECT_TRUE(eventually([&] { return other.is_fenced_by_absence(); }));
  } else {
    pause_for(10 * millisecond);
    EXPECT_FALSE(other.is_fenced_by_absence());
  }
  sleeper.run([&] { EXPECT_FALSE(other.is_fenced_by_absence()); });
}

TEST(Absence, OfTheNextThreadInItsSlotDoesNotFenceAContext) {
  if (!module_fences()) GTEST_SKIP() << "needs the module";
  actor first, second;
  const context& left = context_of(first);
  const tmsched_slot* const slot = &left.slot();
  second.run(tmsched_thread_detach);
  first.run(tmsched_thread_detach);
  second.run([&] { EXPECT_EQ(kernel::attach_thread(), slot); });
  ASSERT_TRUE(eventually([&] { return kernel::is_absent(*slot); }));
  EXPECT_FALSE(left.is_fenced_by_absence());
}

TEST(Absence, InTheParentMeansNothingInAForkedChild) {
  if (!module_fences()) GTEST_SKIP() << "needs the module";
  const context& self = runtime::self();
  actor sleeper;
  const context& other = context_of(sleeper);
  ASSERT_TRUE(eventually([&] { return other.is_fenced_by_absence(); }));
  const pid_t child = fork();
  if (child == 0) {
    pause_for(10 * millisecond);  // for the parent to fall asleep
    _exit(self.is_fenced_by_absence() || other.is_fenced_by_absence() ? 1 : 0);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  tmsched_thread_detach();  // later tests in this process attach this thread themselves
}

}  // namespace
}  // namespace tmsched::testing
