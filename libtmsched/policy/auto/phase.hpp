// SPDX-License-Identifier: MIT
// Notices that a program has begun a new phase, so that `auto` must drop its measurements.
#pragma once

#include <algorithm>
#include <numeric>

namespace tmsched::policy {

// Follows one rate under one plan. The phase has changed when two windows in a row lie on the same
// side of the mean of its first windows, and far from it.
class phase_detector {
 public:
  static constexpr double shift = 1.3;  // the ratio of rates that is far; our choice

  phase_detector() = default;
  explicit phase_detector(double first_rate) : mean_(first_rate) {}

  // Takes the rates of the last two windows. After a change it follows the new phase.
  bool sees_change(double previous, double latest) {
    const auto [lower, higher] = std::minmax(previous, latest);
    if (lower > mean_ * shift || higher * shift < mean_) {
      mean_ = std::midpoint(lower, higher);
      windows_ = 2;
      return true;
    }
    if (windows_ < windows_to_average) mean_ += (latest - mean_) / ++windows_;
    return false;
  }

 private:
  static constexpr unsigned windows_to_average = 8;  // our choice

  double mean_ = 0;
  unsigned windows_ = 1;
};

}  // namespace tmsched::policy
