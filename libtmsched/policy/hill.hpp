// SPDX-License-Identifier: MIT
// Two searches for the number of threads that commits most: that of the H-Scheduler (Di Sanzo and
// Ciciani), which `probe` uses too, and that of F2C2. The caller orders all calls.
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

// Doubles the number from 1 until throughput falls, and halves it once. From then on it moves by
// one, upwards first, and turns round at each fall.
class slow_start_climber {
 public:
  // `throughput` is that of the step that has just ended. Returns a number from 1 to `most`.
  unsigned step(double throughput, unsigned most) {
    // Noise in a program's single-threaded start must not use up the doubling.
    if (most <= 1) return admitted_ = 1;
    const bool fell = throughput < previous_;
    previous_ = throughput;
    if (!doubling_) {
      if (fell) rising_ = !rising_;
      if (admitted_ == 1) rising_ = true;
      admitted_ = rising_ ? admitted_ + 1 : admitted_ - 1;
    } else if (fell) {
      doubling_ = false;
      admitted_ /= 2;
      previous_ = 0;  // so that the next step is upwards
    } else {
      admitted_ *= 2;
    }
    return admitted_ = std::clamp(admitted_, 1U, most);
  }

 private:
  unsigned admitted_ = 1;
  bool doubling_ = true;
  bool rising_ = true;
  double previous_ = 0;
};

}  // namespace tmsched::policy
