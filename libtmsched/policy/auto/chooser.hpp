// SPDX-License-Identifier: MIT
// The decisions of `auto`: which plan to follow, and when to try another.
#pragma once

#include <cstdint>
#include <vector>

#include "libtmsched/policy/auto/model.hpp"
#include "libtmsched/policy/auto/phase.hpp"

namespace tmsched::policy {

// How many times as good `candidate` is as `incumbent`. That is the ratio of their commit rates,
// unless one has a much smaller share of writers: then its commits are polls, and updates count.
// Where both have many updates, it is the geometric mean of the two ratios.
double advantage(const window& candidate, const window& incumbent);

// Keeps the best plan known, and has the model say which other could beat it. That one is tried for
// a window, which checks the model and refines it. A plan that loses is tried ever more rarely,
// until the commit rate shifts. All trials are paid from an allowance that grows by `trial_share`
// of the time. It reads no clock and draws no lot: the same windows give the same plans.
class chooser {
 public:
  static constexpr uint64_t fewest_commits = 32;  // in a window, unless it has lasted this long:
  static constexpr nanos longest_window = 100 * millisecond;
  // With more contexts than this, preemption alone makes speculation collapse.
  static constexpr unsigned crowd_for_each_cpu = 16;

  chooser(unsigned cpu_budget, nanos shortest_window, double trial_share);

  const plan& current() const { return arms_[running_].is; }
  bool on_trial() const { return running_ != best_; }
  // One context has the process to itself, so it runs alone and nothing is measured against that.
  bool solo() const { return solo_; }

  // After a change of plan: the time until it is in force. Then the least time to measure it.
  nanos settling_time() const { return settling_; }
  nanos window_length() const { return window_for(running_); }

  void record(const window& seen);
  // A second context wants to run transactions.
  void end_solo();

 private:
  struct arm {
    plan is;
    nanos due = 0;
    nanos interval = 0;
    double loss = 0.5;      // the share of the throughput that its last trial cost
    bool urgent = false;    // untried in this phase, so it may be tried on credit
    bool beaten = false;    // by the plan in force, so it comes last if a phase seems to begin
    unsigned narrower = 0;  // the turns of the next smaller plan of its kind
    double predicted = 0;   // commits a nanosecond
  };

  void add_widths(plan::kind what, double loss);
  size_t open() const { return widest_ + 1; }
  size_t rotating() const { return widest_ + 2; }
  size_t without_turns(size_t index) const;
  nanos window_for(size_t index) const;
  nanos switching_time(size_t from, size_t to) const;
  nanos time_to_earn(double cost) const;
  void run(size_t index);
  void adopt(size_t index, const window& seen);
  void note_writers(const window& seen);
  void judge_trial(const window& seen);
  void begin_phase(const window& seen);
  void follow_best(const window& seen);
  void remember(const window& seen);
  void predict();
  bool is_the_width_to_try(size_t index) const;
  bool is_worth_trying(size_t index) const;
  void consider_trial();

  static constexpr size_t alone = 0;
  const unsigned cpu_budget_;
  std::vector<arm> arms_;
  std::vector<measurement> known_;  // for each arm
  size_t widest_ = alone;           // the `limited` arm that admits the whole budget
  size_t best_ = alone, running_ = alone, last_best_ = alone, best_with_company_;

  const nanos shortest_window_;
  const double trial_share_;
  nanos time_ = 0;  // the sum of all windows
  nanos settling_ = 0;
  double allowance_;
  nanos next_forgiveness_ = 0;

  window latest_, previous_;   // of the best arm
  unsigned unsteady_for_ = 0;  // windows in a row that differed from the one before
  phase_detector commit_rate_, attempt_rate_;
  bool solo_ = true;
  nanos lonely_for_ = 0;
  bool conflicts_ = false;
  double departures_ = 0;  // in about the last ten windows
  nanos turns_idle_at_ = -never;

  uint64_t sampled_ = 0, sampled_updates_ = 0;
  nanos rare_update_at_ = -never, few_updates_at_ = -never;
  bool polling_ = false;  // updates go on, but are so rare that most commits may be polls
};

}  // namespace tmsched::policy
