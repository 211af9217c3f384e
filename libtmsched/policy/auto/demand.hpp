// SPDX-License-Identifier: MIT
// Tells a *saturated* context, which runs transactions without a rest and so causes contention,
// from one that asks for little. `auto` makes only saturated contexts queue for turns.
//
// It is a leaky bucket: time in bursts of transactions fills it, time between them drains it, and a
// sleep empties it. Time spent preempted does not drain it. A context is saturated from a level of
// `allowance` until the level falls below half of that. Only the context itself uses its bucket.
//
// A preemption or a page fault makes a short transaction look long. So one long sample only half
// fills the bucket, and the next counts in full if it comes before the rest would have drained.
#pragma once

#include <optional>

#include "libtmsched/context/context.hpp"
#include "libtmsched/platform/function_ref.hpp"

namespace tmsched::policy {

class demand {
 public:
  // The longest burst of a context that is not saturated. Our choice.
  static constexpr nanos allowance = millisecond;

  // `busy` and `away` are the time since the last call that was spent in and between bursts.
  // `count_switches` makes a system call, so it is called only where a switch could matter.
  void record(nanos busy, nanos away, function_ref<context::switches> count_switches);

  // The context has slept, or waited for long.
  void rest() { *this = {}; }
  // After a wait in the library, perhaps for a mutex, which must not pass for the program's sleep.
  void ignore_switches_until(context::switches present) { counted_ = present; }

  bool is_saturated() const { return saturated_; }
  nanos level() const { return level_; }

 private:
  nanos level_ = 0;
  nanos doubted_ = 0;  // what the last long sample did not add to the level, less the time away
  bool saturated_ = false;
  std::optional<context::switches> counted_;
  nanos since_counted_ = 0;
};

}  // namespace tmsched::policy
