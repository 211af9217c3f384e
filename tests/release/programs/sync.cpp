// SPDX-License-Identifier: MIT
// The lock, the barrier and the trees, whose released code shares structures with the library.
#include <mutex>
#include <tmsched/barrier.hpp>
#include <tmsched/bt_tree.hpp>
#include <tmsched/elb_tree.hpp>
#include <tmsched/elided_lock.hpp>

#include "tests/stm/drop_ins/scenario.h"

namespace {

constexpr long threads = 4, rounds = 200;

// The threads' keys interleave, so they meet in the same leaves. Odd rounds' keys are erased.
template <class Tree>
void check_tree() {
  static Tree tree;
  in_parallel(threads, [](long index) {
    for (long i = 0; i < rounds; ++i) CHECK(tree.insert(i * threads + index, i));
    for (long i = 1; i < rounds; i += 2) CHECK(tree.erase(i * threads + index));
  });
  const auto left = tree.scan(0, threads * rounds);
  CHECK(left.size() == threads * rounds / 2);
  for (const auto& [key, round] : left) CHECK(round == key / threads && round % 2 == 0);
}

}  // namespace

SCENARIO(ReleasedSync, TheLockExcludesItsElidedSections) {
  static tmsched::elided_lock lock;
  static tmsched::tvar<long> total{0};
  in_parallel(threads, [](long) {
    for (long i = 0; i < rounds; ++i) {
      if (i % 8 == 0) {
        const std::lock_guard hold(lock);
        ++total.plain();
      } else {
        lock.run([](tmsched::tx& t) { t.store(total, t.load(total) + 1); });
      }
    }
  });
  CHECK(total.plain() == threads * rounds);
}

SCENARIO(ReleasedSync, ABodyTakesEffectAfterTheBarrier) {
  static tmsched::speculative_barrier barrier(threads);
  static tmsched::tvar<long> arrivals{0};
  in_parallel(threads, [](long) {
    for (long phase = 1; phase <= 10; ++phase) {
      tmsched::atomically([](tmsched::tx& t) { t.store(arrivals, t.load(arrivals) + 1); });
      const long seen = barrier.arrive_and_run([](tmsched::tx& t) { return t.load(arrivals); });
      CHECK(seen >= phase * threads);
    }
  });
}

SCENARIO(ReleasedSync, TheBtTreeKeepsItsEntries) { check_tree<tmsched::bt_tree<long, long>>(); }
SCENARIO(ReleasedSync, TheElbTreeKeepsItsEntries) { check_tree<tmsched::elb_map<long, long>>(); }
