// SPDX-License-Identifier: MIT
// What `auto` measures of one context: how long its transactions are, whether it is saturated
// (demand.hpp), and how many commits may pass before it calls the scheduler again.
//
// A busy context skips the scheduler for most commits, so lengths are means over a sample, and the
// time between two calls is split by estimate. The context's own hooks are the only callers and
// pass the time in, so nothing here is shared or reads a clock.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "libtmsched/context/context.hpp"
#include "libtmsched/policy/auto/demand.hpp"

namespace tmsched::policy {

class usage {
 public:
  // What one call of weigh() adds to the counts of the whole process.
  struct report {
    bool newcomer = false;             // the context was still new
    bool departed = false;             // it ceased to be saturated
    uint64_t unsaturated_commits = 0;  // made without needing a turn, and reported in batches
  };

  usage(context& owner, nanos time);

  // Before an attempt: accounts for the time since begin(), and sets skip(). A new context
  // saturates sooner if `queue_is_long`.
  report weigh(nanos time, bool queue_is_long);
  // After a wait for a turn, which must not pass for a sleep of the program's.
  void ignore_wait() { asked_.ignore_switches_until(owner_.count_switches()); }
  // Makes the next transaction call the scheduler.
  void skip_none() { skip_ = 0; }
  // The attempt starts.
  void begin(nanos time);

  void note_abort() { lost_ = true; }
  // The attempt speculated, and is about to commit this many loads and stores.
  void note_accesses(size_t count) { accesses_ = count; }
  // Returns the length of the attempt, without its waits.
  nanos note_commit(nanos time);
  void note_retry(nanos time);
  // After either of those two, or a cancel.
  void note_end(nanos time);

  const demand& asked() const { return asked_; }
  bool is_saturated() const { return asked_.is_saturated(); }
  // Until it first saturates, or has been busy for a few times a burst's allowance.
  bool is_new() const { return time_left_as_new_ > 0; }
  bool has_lost() const { return lost_; }  // whether its current transaction has aborted
  uint64_t skip() const { return skip_; }  // commits until its next call
  nanos usual_length() const { return usual_length_; }
  // The mean of own_work_in() (model.hpp), which is 0 unless its transactions speculate.
  nanos own_work() const { return own_work_; }

 private:
  nanos time_at_work(nanos time) const;
  std::pair<nanos, nanos> split_busy_and_away(uint64_t commits, nanos elapsed, nanos time) const;

  context& owner_;
  demand asked_;
  nanos called_at_;
  nanos ended_at_ = never;    // when its last transaction ended; `never` if some were skipped since
  nanos retried_at_ = never;  // if its last attempt ended in retry
  nanos usual_length_ = 0, own_work_ = 0;
  nanos time_left_as_new_;
  size_t accesses_ = 0;
  uint64_t commits_at_call_, waited_at_call_;
  uint64_t skip_ = 0;
  uint64_t unsaturated_commits_ = 0;  // not yet reported
  bool lost_ = false;
};

}  // namespace tmsched::policy
