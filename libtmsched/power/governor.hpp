// SPDX-License-Identifier: MIT
// The workload-aware frequency governor (Bonnichsen's pappeadapt). It measures the rate of work at
// f_hi and at f_lo, the best frequencies for compute-bound and for memory-bound work, predicts the
// best one for this workload (model.hpp), and holds that. It gains on long, steady phases, and
// loses on those under a second. It runs on the caller's thread, and acts only through `machine`.
//
// Unlike the source, it doubles the hold while predictions agree, and ends a hold when the rate of
// work changes. With a fixed hold, the trials at f_hi alone cost memory-bound work 10% and more.
#pragma once

#include <optional>

#include "libtmsched/power/model.hpp"

namespace tmsched::power {

// Per second.
struct activity {
  double work;                   // instructions, or commits
  std::optional<double> misses;  // of the cache, where they can be counted
};

class machine {
 public:
  // Lets the workload run at a frequency for a while. Nothing once the governor is to stop.
  virtual std::optional<activity> run_at(uint64_t khz, double seconds) = 0;

  // Called when the governor settles on another frequency than the last.
  virtual void settled_on(uint64_t khz) = 0;

 protected:
  ~machine() = default;
};

struct governor_settings {
  objective goal = objective::ed;
  double trial_seconds = 0.1;
  double hold_seconds = 0.8;
  double longest_hold_seconds = 12.8;
};

// Returns when the machine says so.
void govern(machine& target, const profile& calibrated, const governor_settings& settings);

}  // namespace tmsched::power
