// SPDX-License-Identifier: MIT
// Predicts the commit rate of any plan from measurements of a few. Both steps are pure functions.
//
// A saturated context alternates between a time Z outside transactions and a time inside one. With
// k of them at work,
//
//   alone        1 / (Z + S)                S: a transaction that runs alone
//   locking      a closed queue of k clients that think for Z, at one server that takes S + H
//                                           H: moving the gate and the data from core to core
//   speculating  k / (Z + A(k) U(k))        U: an attempt, with its barriers and the lines it moves
//                A(k) = 1 + h (k - 1)       A: attempts for each commit
//
// That is the shape of MCATS, but A grows in a line and not as a power, since only the attempts
// that commit abort others. U(k) and h are interpolated between the widths that were measured. What
// has not been measured is guessed on the hopeful side, so that a plan that may win gets its trial.
#pragma once

#include <cstddef>
#include <span>

#include "libtmsched/policy/auto/plan.hpp"

namespace tmsched::policy {

// The part of an attempt's length that is surely the program's own work: what is left if each
// access has moved cache lines between far cores.
nanos own_work_in(nanos length, size_t accesses);

// What was measured of one plan, in the present phase of the program.
struct measurement {
  plan of;
  double rate = 0;         // commits a nanosecond; 0 if there is no measurement
  double abort_share = 0;  // of the attempts
  double inside = 0;       // mean nanoseconds of an attempt that commits
};

class throughput_model {
 public:
  // At least one of `known` has a rate, and they outlive the model. No more than `most_at_work`
  // contexts can run at once, for want of CPUs or of contexts.
  throughput_model(std::span<const measurement> known, unsigned most_at_work);

  // Commits a nanosecond.
  double predict(plan candidate) const;

 private:
  // Speculation at one width, which is the number k of contexts at work.
  struct point {
    double width = 0;
    double attempt = 0;  // U
    double hazard = 0;   // h
  };

  double width_of(plan candidate) const;
  double fit_outside() const;
  double fit_alone() const;
  double fit_locked() const;
  point point_of(const measurement& speculative) const;
  double predict_speculation(plan candidate) const;

  const std::span<const measurement> known_;
  const unsigned most_at_work_;
  const double outside_;  // Z
  const double alone_;    // S
  const double locked_;   // S + H
};

}  // namespace tmsched::policy
