// SPDX-License-Identifier: MIT
// Picks one of several tactics by the commit rate that each gives. The champion runs nearly all of
// the time. Now and then a challenger gets one window, and takes over if it beats the window
// before it by a margin twice in a row. Challenges get rarer while they fail.
//
// The contention manager `auto` (auto.cpp) feeds it the rate of each window, one thread at a time.
#pragma once

#include <algorithm>

namespace tmsched::stm {

class tournament {
 public:
  explicit tournament(unsigned tactics) : tactics_(tactics) {}

  // For the window that begins now. 0 at first.
  unsigned current() const { return on_trial_ ? challenger_ : champion_; }

  // A window of current() has ended.
  void record(double rate) {
    if (!on_trial_) {
      to_beat_ = rate * margin;
      on_trial_ = ++rested_ >= rest_ || has_won_once_;
      return;
    }
    on_trial_ = false;
    const bool won = rate > to_beat_;
    if (won && !has_won_once_) {
      has_won_once_ = true;
      return;
    }
    if (won) champion_ = challenger_;
    rest_ = won ? shortest_rest : std::min(2 * rest_, longest_rest);
    rested_ = 0;
    has_won_once_ = false;
    do {
      challenger_ = (challenger_ + 1) % tactics_;
    } while (challenger_ == champion_);
  }

  // A window has ended that says nothing about its tactic.
  void discard() { on_trial_ = false; }

 private:
  // Our choice: the factor by which a challenger must win, and the windows between two challenges.
  static constexpr double margin = 1.05;
  static constexpr unsigned shortest_rest = 2, longest_rest = 64;

  const unsigned tactics_;
  unsigned champion_ = 0, challenger_ = 1;
  unsigned rest_ = shortest_rest, rested_ = 0;
  bool on_trial_ = false, has_won_once_ = false;
  double to_beat_ = 0;
};

}  // namespace tmsched::stm
