// SPDX-License-Identifier: MIT
#include "libtmsched/policy/auto/usage.hpp"

#include <algorithm>

#include "libtmsched/policy/auto/chooser.hpp"
#include "libtmsched/policy/auto/model.hpp"

namespace tmsched::policy {
namespace {

// Every value in this file is our own choice.

// A busy context calls the scheduler about this often, and skips it for the commits in between.
constexpr nanos time_between_calls = 32 * microsecond;
constexpr uint64_t longest_skip = 1024;  // commits
constexpr uint64_t skip_growth = 4;      // the largest factor from one skip to the next
// A longer time between two calls was not spent on back-to-back transactions.
constexpr nanos longest_busy_gap = 4 * time_between_calls;
// What a transaction costs other contexts beyond its length, as the STM's gate and the data move
// between cores.
constexpr nanos cost_of_sharing = 400;

// A context is new until it saturates or has been busy for this long.
constexpr nanos time_as_new = 4 * demand::allowance;
constexpr nanos away_time_divisor = 16;  // time outside transactions ages it this much slower
// While the queue for turns is long, a new context saturates this many times sooner.
constexpr nanos long_queue_weight = 4;
// A context that never pauses counts as busy for at least its time divided by this.
constexpr nanos least_busy_divisor = 4;

// Moving averages, in samples: each new one moves the mean by its distance divided by these.
constexpr nanos length_smoothing = 16;
constexpr nanos own_work_smoothing = 8;
constexpr nanos own_work_cap_factor = 8;  // a sample counts for about this many means at most

}  // namespace

usage::usage(context& owner, nanos time)
    : owner_(owner),
      called_at_(time),
      time_left_as_new_(time_as_new),
      commits_at_call_(owner.counters.commits.get()),
      waited_at_call_(owner.counters.wait_ns.get()) {}

usage::report usage::weigh(nanos time, bool queue_is_long) {
  const uint64_t total = owner_.counters.commits.get();
  const uint64_t commits = total - std::exchange(commits_at_call_, total);
  const nanos elapsed = time_at_work(time);
  const auto [busy, away] = split_busy_and_away(commits, elapsed, time);
  // A sleep in `retry` ends saturation, unless the context is woken within moments: then it is a
  // busy stage of a pipeline.
  if (time - std::exchange(retried_at_, never) > time_between_calls) asked_.rest();
  const bool was_saturated = is_saturated();
  // With many new contexts, their first bursts would add up to a long time in which nobody takes
  // turns.
  asked_.record(is_new() && queue_is_long ? long_queue_weight * busy : busy, away,
                [&] { return owner_.count_switches(); });

  report found{.newcomer = is_new(), .departed = was_saturated && !is_saturated()};
  if (is_new()) {
    time_left_as_new_ = is_saturated() ? 0 : time_left_as_new_ - busy - away / away_time_divisor;
  }
  if (!is_saturated()) unsaturated_commits_ += commits;
  if (unsaturated_commits_ >= chooser::fewest_commits || away > longest_busy_gap) {
    found.unsaturated_commits = std::exchange(unsaturated_commits_, 0);
  }
  if (!lost_) {
    const uint64_t fitting = commits * time_between_calls / static_cast<uint64_t>(elapsed + 1);
    skip_ = std::min({fitting, skip_growth * (skip_ + 1), longest_skip});
  }
  return found;
}

void usage::begin(nanos time) {
  called_at_ = time;
  ended_at_ = never;
  waited_at_call_ = owner_.counters.wait_ns.get();
}

nanos usage::note_commit(nanos time) {
  const nanos length = time_at_work(time);
  usual_length_ += (std::min(length, longest_busy_gap) - usual_length_) / length_smoothing;
  const size_t accesses = std::exchange(accesses_, 0);
  const nanos sample = accesses != 0 ? own_work_in(length, accesses) : 0;
  // A preemption must not pass for work, so one sample can only raise the mean so far.
  const nanos cap = own_work_cap_factor * own_work_ + longest_busy_gap;
  own_work_ += (std::min(sample, cap) - own_work_) / own_work_smoothing;
  return length;
}

void usage::note_retry(nanos time) {
  retried_at_ = time;
  skip_none();
}

void usage::note_end(nanos time) {
  lost_ = false;
  if (skip_ == 0) ended_at_ = time;
}

// The time since begin(), less what the context spent waiting for others.
nanos usage::time_at_work(nanos time) const {
  const auto waited = static_cast<nanos>(owner_.counters.wait_ns.get() - waited_at_call_);
  return std::max<nanos>(time - called_at_ - waited, 0);
}

// Splits `elapsed` into the time that counts towards saturation and the time that counts against.
std::pair<nanos, nanos> usage::split_busy_and_away(uint64_t commits, nanos elapsed,
                                                   nanos time) const {
  if (lost_) return {elapsed, 0};
  if (ended_at_ != never) {
    const nanos outside = std::min(elapsed, time - ended_at_);
    return {elapsed - outside, outside};
  }
  if (elapsed > longest_busy_gap) return {0, elapsed};
  // The time inside transactions less the time outside. The lower bound lets a context that works
  // mostly outside them saturate too, if it never pauses.
  const nanos inside = static_cast<nanos>(commits) * (usual_length_ + cost_of_sharing);
  return {std::clamp(2 * inside - elapsed, elapsed / least_busy_divisor, elapsed), 0};
}

}  // namespace tmsched::policy
