// SPDX-License-Identifier: MIT
// The two sides of a wake-up from retry. A waker first marks a sleeper as woken, under whatever
// locks it holds, and resumes it only after releasing them, since the sleeper needs them next.
// Committers (waking.cpp), woken sleepers (watch.cpp) and alarms wake; watch.cpp sleeps.
//
// Invariant: each sleep is ended once, by the compare-and-swap in mark_woken(), and whoever wins
// that takes the sleeper off `watcher_count`. All shared accesses are sequentially consistent.
#pragma once

#include <atomic>

#include "libtmsched/context/context.hpp"
#include "stm/core/memory/log_array.hpp"

namespace tmsched::stm {

// How many contexts sleep in retry, or are about to, and have not been woken.
alignas(cache_line) inline std::atomic<uint32_t> watcher_count{0};

// A sleeper registers during its attempt, and then validates unless it is in serial mode. So a
// committer, which calls this while it holds its locks or the gate, sees the sleeper or is seen by
// it.
inline bool anyone_watches() { return watcher_count.load() != 0; }

class sleeper {
 public:
  explicit sleeper(context& owner) : self(owner) {}

  void prepare_to_sleep() {
    watcher_count.fetch_add(1);  // first: an alarm may wake it at once, and takes one off
    woken_in_.store(no_round);
  }
  bool is_woken() const { return woken_in_.load() != no_round; }
  bool was_woken_in(uint64_t round) const { return woken_in_.load() == round; }

  // False if the sleeper is awake already. `round` identifies the waker's round, if there is one.
  bool mark_woken(uint64_t round = by_itself) {
    uint64_t expected = no_round;
    if (is_woken() || !woken_in_.compare_exchange_strong(expected, round)) return false;
    watcher_count.fetch_sub(1);
    return true;
  }

  context& self;

 private:
  static constexpr uint64_t no_round = 0, by_itself = 1;

  std::atomic<uint64_t> woken_in_{by_itself};
};

// Collects the sleepers that one context wakes. A *round* is the wake-ups of one commit, or those
// that a woken sleeper passes on.
class waker {
 public:
  explicit waker(uint32_t id) : round_(uint64_t{id} << 40) {}

  // Unique among the rounds of all contexts.
  uint64_t round() const { return round_; }
  void begin_round() { ++round_; }

  // Marks `other` as woken, for resume_marked(). False if it is awake already.
  bool wake(sleeper& other) {
    if (!other.mark_woken(round_)) return false;
    marked_.make_room() ? marked_.push(&other.self) : other.self.resume();
    return true;
  }

  void resume_marked() {
    for (context* const each : marked_) each->resume();
    marked_.clear();
  }

  // Between rounds.
  void release_memory() { marked_.shrink(); }

 private:
  uint64_t round_;
  log_array<context*, 4> marked_;
};

}  // namespace tmsched::stm
