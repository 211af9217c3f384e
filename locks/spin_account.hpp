// SPDX-License-Identifier: MIT
// Decides for how long one kind of wait spins, from whether such spins have paid. All threads share
// one account for each kind, and consult it through waiting.hpp.
//
// A spin that ends in a sleep is wasted, and runs up a debt. Time pays it off, and so does each
// spin that saves a sleep. While the debt is high nobody spins. So where spinning is useless, as
// when the awaited thread needs the spinner's CPU, it costs the whole process 1/32 of one CPU.
// Updates are relaxed and may race, and one may be lost: the result only steers a heuristic.
#pragma once

#include <algorithm>

#include "locks/base.hpp"

namespace tmsched::locks {

class alignas(cache_line) spin_account {
 public:
  // A spin lasts as long as `wakes` wake-ups do.
  constexpr explicit spin_account(int wakes) : wakes_(wakes) {}

  // For how long to spin at `time`; 0 while the debt is too high.
  nanos patience(nanos time, nanos wake_cost) const {
    const nanos length = wakes_ * wake_cost;
    return debt(time) < failures_on_credit * time_per_waste * length ? length : 0;
  }

  void wasted(nanos time, nanos length) {
    const nanos owed = std::min(debt(time) + time_per_waste * length, greatest_debt);
    paid_off_at_.store(time + owed, std::memory_order_relaxed);
  }

  // A sleep costs the sleeper about as much again as it costs its waker.
  void saved_sleep(nanos time, nanos wake_cost) {
    if (const nanos owed = debt(time); owed != 0) {
      paid_off_at_.store(time + owed - time_per_waste * 2 * wake_cost, std::memory_order_relaxed);
    }
  }

 private:
  // All three are our choice.
  static constexpr int time_per_waste = 32;       // nanoseconds that pay off one of wasted spinning
  static constexpr int failures_on_credit = 4;    // wasted spins' worth of debt that stops spinning
  static constexpr nanos greatest_debt = second;  // a spinner may have been stopped for any time

  nanos debt(nanos time) const {
    return std::max<nanos>(paid_off_at_.load(std::memory_order_relaxed) - time, 0);
  }

  const int wakes_;
  std::atomic<nanos> paid_off_at_{0};
};

}  // namespace tmsched::locks
