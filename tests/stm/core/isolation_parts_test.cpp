// SPDX-License-Identifier: MIT
// Rechecks whose windows are a few instructions wide, with the other thread's step made by hand.
#include "stm/core/isolation/requests.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

STM_TEST(Presence, AnAttemptThatBeganBeforeItsEvictionStays, speculating) {
  atomically([](tx& t) {
    stm::descriptor& own = stm::of(t.handle());
    on_threads(1, [&](int) { own.seat.evict(own.self); });
    EXPECT_FALSE(stm::presence::is_empty());
  });
  stm::current().seat.evict(stm::current().self);
  EXPECT_TRUE(stm::presence::is_empty());
}

STM_TEST(Requests, RestoringTheLimitLosesNoPoke, speculating) {
  atomically([](tx& t) {
    stm::descriptor& own = stm::of(t.handle());
    on_threads(1, [&](int) { stm::poke(own); });
    stm::restore_limit(own);
    EXPECT_EQ(own.reads.inline_limit(), 0U);
    own.mail.take_requests();
    stm::restore_limit(own);
    EXPECT_NE(own.reads.inline_limit(), 0U);
  });
}

}  // namespace
}  // namespace tmsched::test
