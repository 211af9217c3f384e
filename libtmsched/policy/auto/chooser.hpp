// SPDX-License-Identifier: MIT
// The decisions of `auto`: which plan to follow, and when to try another.
#pragma once

#include <compare>
#include <cstdint>
#include <vector>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::policy {

struct alignas(8) plan {
  enum class kind : uint32_t {
    alone,        // one context at a time, without speculation
    locking,      // `turns` contexts at a time, whose transactions take one lock
    serializing,  // as `limited`, and transactions that have aborted run one at a time
    rotating,     // as `limited`, and one that only reads passes its turn on: for polling
    limited,      // `turns` contexts at a time
    open,         // everybody
  } what;
  unsigned turns;  // 0 for everybody

  auto operator<=>(const plan&) const = default;  // the greater holds back less
};

// What the whole process did under one plan.
struct window {
  nanos length = 0;
  uint64_t commits = 0;
  uint64_t updates = 0;  // commits that are known to have written
  uint64_t opaque = 0;   // commits of which that is unknown
  uint64_t aborts = 0;
  uint64_t departures = 0;  // of saturated contexts, whose turns then go idle
  uint64_t visits = 0;      // transactions of contexts that have too few to need a turn
  unsigned contexts = 0;    // that ran transactions or wanted to

  double rate() const { return static_cast<double>(commits) / static_cast<double>(length); }
};

// How many times as good `candidate` is as `incumbent`. That is the ratio of their commit rates,
// unless one has a much smaller share of writers: then its commits are polls, and updates count.
double advantage(const window& candidate, const window& incumbent);

// Keeps the best plan known and now and then tries another for one window. A plan that loses is
// tried ever more rarely, until the commit rate shifts. All trials are paid from an allowance that
// grows by `trial_share` of the time.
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
    double loss = 0.5;    // the share of the throughput that its last trial cost
    bool urgent = false;  // untried in this phase, so it may be tried on credit
  };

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
  void follow_best(const window& seen);
  bool is_worth_trying(size_t index) const;
  void consider_trial();

  static constexpr size_t alone = 0;
  std::vector<arm> arms_;
  size_t widest_ = alone;   // the `limited` arm that admits the whole budget
  size_t locking_ = alone;  // the same for `locking`
  size_t best_ = alone, running_ = alone, last_best_ = alone, best_with_company_;

  const nanos shortest_window_;
  const double trial_share_;
  nanos time_ = 0;  // the sum of all windows
  nanos settling_ = 0;
  double allowance_;

  window latest_, previous_;   // of the best arm
  unsigned unsteady_for_ = 0;  // windows in a row that differed from the one before
  double rate_when_compared_ = 0;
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
