// SPDX-License-Identifier: MIT
// The plans of `auto`, which are the ways in which it can run a process, and what it measures of
// them. Only saturated contexts (demand.hpp) need one of a plan's `turns`.
//
// `alone` and `locking` are tried unless threads poll, or transactions are so long that their
// barriers cost too little to gain by. `serializing` is tried above one abort for ten commits, and
// `rotating` if threads poll for each other. `open` is tried if holders often leave their turns, as
// for barriers, or if the widest `limited` is best, with few aborts and at most 16 threads a CPU.
#pragma once

#include <compare>
#include <cstdint>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::policy {

struct alignas(8) plan {
  enum class kind : uint32_t {
    alone,        // one context at a time, without speculation
    locking,      // `turns` contexts at a time, whose transactions take one lock
    serializing,  // as `limited`, and transactions that have aborted run one at a time
    rotating,     // as `limited`, and one that only reads passes its turn on: for polling
    limited,      // `turns` contexts at a time
    open,         // everybody
  } what;
  unsigned turns;  // 0 for everybody

  bool speculates() const { return what > kind::locking; }

  auto operator<=>(const plan&) const = default;  // the greater holds back less
};

// What the whole process did under one plan.
struct window {
  nanos length = 0;
  uint64_t commits = 0;
  uint64_t updates = 0;  // commits that are known to have written
  uint64_t opaque = 0;   // commits of which that is unknown
  uint64_t aborts = 0;
  uint64_t departures = 0;  // contexts that ceased to be saturated, whose turns then go idle
  uint64_t unsaturated_commits = 0;  // by contexts that need no turn
  unsigned contexts = 0;             // that ran transactions or wanted to
  nanos inside = 0;                  // the mean length of a sample of the attempts that committed
  nanos own_work = 0;  // the part of `inside` that is surely not the cost of speculating

  double rate() const { return static_cast<double>(commits) / static_cast<double>(length); }
};

}  // namespace tmsched::policy
