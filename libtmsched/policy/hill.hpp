// SPDX-License-Identifier: MIT
// The decisions of the H-Scheduler (Di Sanzo and Ciciani).
#pragma once

#include <algorithm>

namespace tmsched::policy {

// Moves the number of running threads by one each step: on in the same direction while throughput
// rose, else back.
class hill_climber {
 public:
  explicit hill_climber(unsigned start) : admitted_(start) {}

  // `throughput` is that of the step that has just ended. Returns a number from 1 to `most`.
  unsigned step(double throughput, unsigned most) {
    if (throughput <= previous_) rising_ = !rising_;
    previous_ = throughput;
    if (admitted_ <= 1) rising_ = true;
    if (admitted_ >= most) rising_ = false;
    admitted_ = std::clamp(rising_ ? admitted_ + 1 : admitted_ - 1, 1U, std::max(most, 1U));
    return admitted_;
  }

 private:
  unsigned admitted_;
  bool rising_ = false;
  double previous_ = 0;
};

}  // namespace tmsched::policy
