// SPDX-License-Identifier: MIT
// Tells a context that runs transactions without a rest, and so causes contention, from one that
// asks for little.
#pragma once

#include <optional>

#include "libtmsched/context/context.hpp"
#include "libtmsched/platform/function_ref.hpp"

namespace tmsched::policy {

// A leaky bucket: time in bursts of transactions fills it, time between them drains it, and a sleep
// empties it. Time without a CPU does neither.
class demand {
 public:
  // The longest burst of a context that is not saturated.
  static constexpr nanos allowance = millisecond;

  // Of the time since the last call. It counts the switches only where they could matter.
  void record(nanos busy, nanos away, function_ref<context::switches> count_switches);

  // It has slept, or waited for long.
  void rest() { *this = {}; }
  // It has waited in the library, perhaps for a mutex, which would look like a sleep.
  void excuse(context::switches present) { counted_ = present; }

  bool is_saturated() const { return saturated_; }
  nanos level() const { return level_; }

 private:
  nanos level_ = 0;
  bool saturated_ = false;
  std::optional<context::switches> counted_;
  nanos since_counted_ = 0;
};

}  // namespace tmsched::policy
