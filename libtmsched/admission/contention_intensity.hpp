// SPDX-License-Identifier: MIT
// The measure of contention in Adaptive Transaction Scheduling (Yoo and Lee, 2008) and in LUTS.
#pragma once

namespace tmsched::policy {

// A moving average of how often a thread's attempts abort.
class contention_intensity {
 public:
  explicit contention_intensity(double alpha) : alpha_(alpha) {}

  // CI = α·CI + (1 − α)·(1 on abort, 0 on commit)
  void record(bool aborted) { value_ = alpha_ * value_ + (1 - alpha_) * (aborted ? 1 : 0); }

  double value() const { return value_; }

  // Further commits would change no decision, so they need not be recorded.
  bool negligible() const { return value_ < negligible_below; }

 private:
  static constexpr double negligible_below = 1e-4;  // our choice: far below the usual thresholds

  double alpha_;
  double value_ = 0;
};

}  // namespace tmsched::policy
