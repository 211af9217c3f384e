// SPDX-License-Identifier: MIT
#include "libtmsched/policy/auto/demand.hpp"

#include <algorithm>
#include <utility>

namespace tmsched::policy {

void demand::record(nanos busy, nanos away, function_ref<context::switches> count_switches) {
  constexpr nanos half = allowance / 2;
  constexpr nanos shortest_absence = 50 * microsecond;  // that may hide a switch; our choice
  since_counted_ += busy + away;
  doubted_ = std::max<nanos>(doubted_ - away, 0);
  if (!saturated_ && busy > half && doubted_ == 0) doubted_ = std::exchange(busy, half) - half;
  level_ = std::min(level_ + busy, 2 * allowance);
  const bool fills = !saturated_ && level_ - away >= allowance;
  if (level_ < half) {
    counted_.reset();
  } else if (!counted_ || fills || since_counted_ >= half || away >= shortest_absence) {
    const context::switches present = count_switches();
    const context::switches before = std::exchange(counted_, present).value_or(present);
    since_counted_ = 0;
    if (static_cast<int64_t>(present.sleeps - before.sleeps) > 0) return rest();
    if (present.preemptions != before.preemptions) away = 0;
  }
  level_ = std::max<nanos>(level_ - away, 0);
  saturated_ = level_ >= (saturated_ ? half : allowance);
}

}  // namespace tmsched::policy
