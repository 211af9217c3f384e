// SPDX-License-Identifier: MIT
// The decisions of `auto`: which plan to follow, and when to try another.
//
// The chooser follows the best plan known, and asks the model (model.hpp) which other could beat
// it. A *trial* follows that one for a window, which also refines the model. A plan that loses is
// tried ever more rarely, until the phase changes (phase.hpp). Trials are paid from an *allowance*
// of lost time, which grows by `trial_share` of the time measured.
//
// It reads no clock and uses no randomness: the same windows give the same plans. It is not
// thread-safe; auto.cpp calls it under a mutex.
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

class chooser {
 public:
  // A window lasts until it has that many commits, or is that long. All three are our choice.
  static constexpr uint64_t fewest_commits = 32;
  static constexpr nanos longest_window = 100 * millisecond;
  // With more contexts than this for each CPU, preemption alone makes speculation collapse.
  static constexpr unsigned most_contexts_per_cpu = 16;

  chooser(unsigned cpu_budget, nanos shortest_window, double trial_share);

  const plan& current() const { return arms_[running_].is; }
  bool on_trial() const { return running_ != best_; }
  // Whether only one context is active. It then runs alone, and no other plan is tried.
  bool is_single_threaded() const { return single_threaded_; }

  // After a change of plan: the time until it is in force. Then the least time to measure it.
  nanos settling_time() const { return settling_; }
  nanos window_length() const { return window_for(running_); }

  void record(const window& seen);
  // A second context wants to run transactions.
  void end_single_threaded();

 private:
  // One candidate plan and the record of its trials, as in a multi-armed bandit.
  struct arm {
    plan is;
    nanos due = 0;          // the earliest `time_` for its next trial
    nanos interval = 0;     // between its trials; 0 until it has had one in this phase
    double loss = 0;        // the share of the throughput that its last trial cost
    bool urgent = false;    // untried in this phase, so it may be tried on credit
    bool beaten = false;    // by the plan in force, so it comes last if a phase seems to begin
    unsigned narrower = 0;  // the turns of the next smaller plan of its kind
    double predicted = 0;   // commits a nanosecond
  };

  void add_widths(plan::kind what, double loss);
  size_t open() const { return widest_ + 1; }
  size_t rotating() const { return widest_ + 2; }
  size_t unlimited_locking() const { return arms_.size() - 1; }
  size_t unlimited_variant_of(size_t index) const;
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
  size_t best_ = alone, running_ = alone, last_best_ = alone, best_multithreaded_;

  const nanos shortest_window_;
  const double trial_share_;
  nanos time_ = 0;  // the sum of all windows
  nanos settling_ = 0;
  double allowance_;  // nanoseconds of throughput that trials may still lose; negative for a debt
  nanos next_write_off_ = 0;

  window latest_, previous_;   // of the best arm
  unsigned unsteady_for_ = 0;  // windows in a row that differed from the one before
  phase_detector commit_rate_, attempt_rate_;
  bool single_threaded_ = true;
  nanos one_context_for_ = 0;
  bool conflicts_ = false;
  double departures_ = 0;         // window::departures, over about the last ten windows
  nanos turns_idle_at_ = -never;  // when saturated contexts last left their turns often

  uint64_t sampled_ = 0, sampled_updates_ = 0;
  nanos rare_update_at_ = -never, few_updates_at_ = -never;
  bool polling_ = false;  // updates go on, but are so rare that most commits may be polls
};

}  // namespace tmsched::policy
