// SPDX-License-Identifier: MIT
// Contexts that poll for each other, under each scheduler whose turns outlast a transaction.
#include <algorithm>
#include <tmsched/stm.hpp>

#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

// Passes a token round four threads, and returns the median of the polls that a pass took.
long polls_per_pass(const std::function<void()>& between_polls) {
  constexpr long threads = 4, passes = 400;
  tvar<long> token;
  std::vector<long> polls(passes);
  const auto play = [&](long first) {
    for (long mine = first; mine < passes; mine += threads) {
      const auto try_to_pass = [&](tx& t) {
        if (t.load(token) != mine) return false;
        t.store(token, mine + 1);
        return true;
      };
      for (; !atomically(try_to_pass); ++polls[mine]) between_polls();
    }
  };
  std::vector<std::jthread> ring;
  for (long id = 0; id < threads; ++id) ring.emplace_back(play, id);
  ring.clear();
  std::ranges::nth_element(polls, polls.begin() + passes / 2);
  return polls[passes / 2];
}

// There is one turn, and it would last for 20 ms, which is tens of thousands of polls. A slow or
// busy machine only makes the polls fewer.
class Pollers : public ::testing::TestWithParam<const char*> {
 protected:
  static constexpr long few = 4000;
  void SetUp() override { use_scheduler(GetParam(), 1); }
};

TEST_P(Pollers, ThatSpinMakeWay) {
  EXPECT_LT(polls_per_pass([] {}), few);
}

TEST_P(Pollers, ThatYieldMakeWay) { EXPECT_LT(polls_per_pass(sched_yield), few); }

INSTANTIATE_TEST_SUITE_P(Polling, Pollers,
                         ::testing::Values("luts:quantum-us=20000", "luts-ci:quantum-us=20000",
                                           "luts-hash:quantum-us=20000",
                                           "luts-serializer:quantum-us=20000",
                                           "car:quantum-us=20000", "car-permanent:quantum-us=20000",
                                           "ltms:quantum-us=20000", "static:commits=1000000000",
                                           "hill:commits=1000000000",
                                           "f2c2:commits=1000000000:period-us=1e9"),
                         [](const auto& each) {
                           std::string name(each.param, strcspn(each.param, ":"));
                           std::ranges::replace(name, '-', '_');
                           return name;
                         });

}  // namespace
}  // namespace tmsched::testing
