// SPDX-License-Identifier: MIT
// The C++ interface, most of which is compiled into the program.
#include <array>
#include <tmsched/luts.hpp>
#include <tmsched/stm.hpp>

#include "tests/stm/drop_ins/scenario.h"

using tmsched::atomically;
using tmsched::tvar;
using tmsched::tx;

SCENARIO(ReleasedCpp, RetrySleepsUntilItsLoadsChange) {
  static tvar<long> turn{0};
  in_parallel(3, [](long index) {
    for (int i = 0; i < 30; ++i) {
      atomically([&](tx& t) {
        if (t.load(turn) % 3 != index) t.retry();
        t.store(turn, t.load(turn) + 1);
      });
    }
  });
  CHECK(turn.plain() == 90);
}

SCENARIO(ReleasedCpp, OrElseUndoesItsFirstBranch) {
  tvar<std::array<int, 5>> row{{1, 2, 3, 4, 5}};
  const int last = atomically([&](tx& t) {
    t.retry_for(std::chrono::microseconds(1));
    return t.or_else(
        [&](tx& branch) -> int {
          branch.store(row, {});
          branch.retry();
        },
        [&](tx& branch) { return branch.load(row)[4]; });
  });
  CHECK(last == 5 && row.plain()[0] == 1);
}

SCENARIO(ReleasedCpp, ObjectsAndHandlersFollowTheOutcome) {
  static int alive, commits, aborts;
  struct object {
    object() { ++alive; }
    ~object() { --alive; }
  };
  tvar<object*> slot{nullptr};
  const auto replace = [&](tx& t) {
    t.destroy(t.load(slot));
    t.store(slot, t.make<object>());
    t.on_commit([] { ++commits; });
    t.on_abort([] { ++aborts; });
  };
  atomically(replace);
  atomically({.irrevocable = true, .name = "replace"}, replace);
  try {
    atomically([&](tx& t) {
      replace(t);
      throw 1;
    });
  } catch (int) {
  }
  CHECK(alive == 1 && commits == 2 && aborts == 1);
  delete slot.plain();
}

SCENARIO(ReleasedCpp, FibersRunTransactions) {
  tvar<long> sum{0};
  tmsched::luts::run(20, [&] {
    const int id = tmsched::luts::id();
    tmsched::luts::barrier_wait();
    atomically([&](tx& t) { t.store(sum, t.load(sum) + id); });
  });
  CHECK(sum.plain() == 19 * 20 / 2);
}
