// SPDX-License-Identifier: MIT
// Single steps of the protocols between threads, with the other thread's step at a chosen moment.
#include <unistd.h>

#include "stm/core/isolation/requests.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

STM_TEST(ActiveSet, AnAttemptThatBeganBeforeItsEvictionStays, speculating) {
  atomically([](tx& t) {
    stm::descriptor& own = stm::of(t.handle());
    on_threads(1, [&](int) { own.membership.evict(own.self); });
    EXPECT_FALSE(stm::active_set::is_empty());
  });
  stm::current().membership.evict(stm::current().self);
  EXPECT_TRUE(stm::active_set::is_empty());
}

STM_TEST(Gate, DoesNotOpenForASerialAttemptWhileAKilledOneRuns, speculating) {
  std::atomic<const stm::descriptor*> stuck = nullptr;
  event unstuck;
  rivals other;
  other.start([&] {
    atomically([&](tx& t) {
      if (unstuck.has_fired()) return;
      stuck = &stm::of(t.handle());
      await([&] { return stuck.load()->is_killed(); });
      usleep(20'000);
      unstuck.fire();
    });
  });
  await([&] { return stuck != nullptr; });
  atomically({.irrevocable = true}, [&](tx&) { EXPECT_TRUE(unstuck.has_fired()); });
}

STM_TEST(Requests, RestoringTheLimitLosesNoRequest, speculating) {
  atomically([](tx& t) {
    stm::descriptor& own = stm::of(t.handle());
    on_threads(1, [&](int) { stm::request_validation(own); });
    stm::restore_limit(own);
    EXPECT_EQ(own.reads.inline_limit(), 0U);
    own.mail.take_requests();
    stm::restore_limit(own);
    EXPECT_NE(own.reads.inline_limit(), 0U);
  });
}

}  // namespace
}  // namespace tmsched::test
