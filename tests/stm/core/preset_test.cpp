// SPDX-License-Identifier: MIT
// The preset `classic`, under which only irrevocable transactions run alone.
#include "stm/core/transaction/failure.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

bool runs_alone(tx& t) { return stm::of(t.handle()).is_alone(); }

STM_TEST(ClassicPreset, NoSchedulerHasATransactionRunAlone, each_path) {
  ASSERT_EQ(tmsched_configure("preset", "classic"), 0);
  for (int i = 0; i < 3000; ++i) ASSERT_FALSE(atomically(runs_alone));
  EXPECT_TRUE(atomically({.irrevocable = true}, runs_alone));
}

STM_TEST(ClassicPreset, NorDoesARunOfAborts, write_back) {
  ASSERT_EQ(tmsched_configure("preset", "classic"), 0);
  std::vector<one_conflict> conflicts(stm::failures_before_serial + 2);
  atomically([&](tx& t) {
    ASSERT_FALSE(runs_alone(t));
    for (one_conflict& each : conflicts) each.suffer(t);
  });
}

}  // namespace
}  // namespace tmsched::test
