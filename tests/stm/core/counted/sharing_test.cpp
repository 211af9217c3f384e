// SPDX-License-Identifier: MIT
// Cost follows sharing, at more contexts than the machine has cores.
#include <atomic>
#include <barrier>
#include <cstdio>

#include "tests/stm/core/counted/coherence.hpp"
#include "tests/stm/core/counted/transactions.hpp"
#include "tests/support/setups.hpp"

namespace tmsched::test {
namespace {

constexpr size_t most_contexts = 64, lines_each = 3;
constexpr double near_zero = 0.01;

// Neighbouring lines, in one span of the lock table so that no two share a lock.
struct alignas(16384) {
  padded_count own[most_contexts][lines_each];
  padded_count common[8];
} data;

// Runs transaction(id) on each of `contexts` threads, and leaves out the first of them.
double lines_per_commit(const char* what, int contexts,
                        const std::function<void(int)>& transaction) {
  const int commits_each = 6400 / contexts;
  std::barrier all(contexts);
  std::atomic<uint64_t> lines{0};
  on_threads(contexts, [&](int id) {
    coherence::run_on(static_cast<unsigned>(id));
    for (int i = 0; i < 3; ++i) {
      transaction(id);
      all.arrive_and_wait();
    }
    const uint64_t before = coherence::lines_fetched();
    for (int i = 0; i < commits_each; ++i) transaction(id);
    lines += coherence::lines_fetched() - before;
    all.arrive_and_wait();
  });
  const double mean = static_cast<double>(lines) / (commits_each * contexts);
  printf("%-12s %2d contexts, %s: %.4f lines a commit\n", algorithm().data(), contexts, what, mean);
  fflush(stdout);
  return mean;
}

STM_TEST(LinesFromOtherCores, AreNoneForDisjointWriters, speculating) {
  for (const int contexts : {2, 16, 64}) {
    const auto update_own = [](int id) { read_and_increment(data.own[id], data.own[id]); };
    EXPECT_LT(lines_per_commit("disjoint", contexts, update_own), near_zero);
  }
}

STM_TEST(LinesFromOtherCores, AreNoneForDataThatAllOnlyRead, speculating) {
  for (const int contexts : {2, 16, 64}) {
    const auto read_common = [](int id) { read_and_increment(data.common, data.own[id]); };
    EXPECT_LT(lines_per_commit("common reads", contexts, read_common), near_zero);
  }
}

STM_TEST(LinesFromOtherCores, AreNoneOnceDataHasPassedToOneContext, speculating) {
  const auto read_once = [](int id) {
    thread_local bool has_read = false;
    if (!std::exchange(has_read, true)) read_and_increment(data.own[(id + 1) % 16], {});
    read_and_increment({}, data.own[id]);
  };
  EXPECT_LT(lines_per_commit("handed over", 16, read_once), near_zero);
}

// Which also shows that the count can be other than zero.
STM_TEST(LinesFromOtherCores, AreCountedForDataThatIsShared, speculating) {
  std::barrier both(2);
  const auto take_turns = [&](int id) {
    for (int turn = 0; turn < 2; ++turn) {
      if (turn == id) read_and_increment({}, std::span(data.common).first(1));
      both.arrive_and_wait();
    }
  };
  // The data, its lock, and the activity of its last reader.
  EXPECT_GE(lines_per_commit("one shared word", 2, take_turns), 3);
}

}  // namespace
}  // namespace tmsched::test
