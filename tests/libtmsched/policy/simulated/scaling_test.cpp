// SPDX-License-Identifier: MIT
// `auto` on simulated machines of up to 128 cores, against the best plan that a user could fix.
#include <gtest/gtest.h>

#include <cstdio>
#include <map>

#include "tests/libtmsched/policy/simulated/driver.hpp"

namespace tmsched::test {
namespace {

using policy::plan;
using kind = plan::kind;

constexpr double noise = 0.2, within = 0.9;
constexpr int seeds = 5;

const load loads[] = {
    {.name = "disjoint", .reads = 2, .writes = 2},
    {.name = "disjoint, 1 us", .computing = 1000, .reads = 2, .writes = 2},
    {.name = "read-mostly", .reads = 32, .writes = 1, .updates = 0.01, .shared_lines = 4096},
    {.name = "bank", .reads = 2, .writes = 2, .shared_lines = 1024},
    {.name = "one counter", .reads = 1, .writes = 1, .shared_lines = 1},
    {.name = "mostly outside", .outside = 2000, .reads = 1, .writes = 1, .shared_lines = 4},
    {.name = "conflicting", .computing = 5000, .reads = 8, .writes = 2, .shared_lines = 256},
    {.name = "server",
     .outside = 3000,
     .computing = 500,
     .reads = 8,
     .writes = 2,
     .updates = 0.3,
     .shared_lines = 2048},
};

// Simulates each plan once.
class simulated_program {
 public:
  simulated_program(machine on, const load& work) : on_(on), work_(work) {}

  behaviour operator()(const plan& followed) {
    if (!seen_.contains(followed)) seen_.emplace(followed, simulate(on_, work_, followed));
    return seen_.at(followed);
  }

  // Also among widths that `auto` does not have.
  double best_fixed_rate() {
    double best = 0;
    const auto consider = [&](plan fixed) { best = std::max(best, (*this)(fixed).commits); };
    consider({kind::alone, 1});
    consider({kind::open, 0});
    consider({kind::locking, 0});
    for (const unsigned turns :
         {2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128}) {
      for (const kind what : {kind::limited, kind::serializing, kind::locking}) {
        if (turns <= on_.cores) consider({what, turns});
      }
    }
    return best;
  }

 private:
  machine on_;
  const load& work_;
  std::map<plan, behaviour> seen_;
};

class SimulatedAuto : public ::testing::TestWithParam<machine> {
 protected:
  driver make_driver(uint64_t seed) const {
    driver fresh(GetParam().cores, 4 * GetParam().cores, seed);
    fresh.noise = noise;
    return fresh;
  }
};

TEST_P(SimulatedAuto, IsWithinATenthOfTheBestFixedPlanThroughNoiseAndPhases) {
  std::vector<simulated_program> programs;
  for (const load& each : loads) programs.emplace_back(GetParam(), each);

  for (size_t index = 0; index < programs.size(); ++index) {
    simulated_program& subject = programs[index];
    double rate = 0;
    for (int seed = 0; seed < seeds; ++seed) {
      rate += make_driver(seed).run(std::ref(subject), 2 * second) / seeds;
    }
    printf("simulated, %3u cores, %u nodes, %-15s %6.2f times one core, %.2f of the best plan\n",
           GetParam().cores, GetParam().nodes, loads[index].name.c_str(),
           rate / subject({kind::alone, 1}).commits, rate / subject.best_fixed_rate());
    EXPECT_GT(rate, within * subject.best_fixed_rate()) << loads[index].name;
  }

  // Each load follows another for a second, in a seeded order.
  constexpr int phases = 40;
  driver running = make_driver(0);
  random_bits random(GetParam().cores);
  double shares = 0;
  for (size_t phase = 0, index = 0; phase < phases; ++phase) {
    index = (index + 1 + random.below(programs.size() - 1)) % programs.size();
    shares += running.run(std::ref(programs[index]), second) / programs[index].best_fixed_rate();
  }
  printf("simulated, %3u cores, %u nodes, phases of a second: %.2f of the best plan for each\n",
         GetParam().cores, GetParam().nodes, shares / phases);
  EXPECT_GT(shares / phases, within);
}

INSTANTIATE_TEST_SUITE_P(, SimulatedAuto,
                         ::testing::Values(machine{2, 1}, machine{4, 1}, machine{8, 1},
                                           machine{16, 2}, machine{32, 2}, machine{64, 4},
                                           machine{128, 8}),
                         [](const auto& each) { return std::to_string(each.param.cores); });

}  // namespace
}  // namespace tmsched::test
