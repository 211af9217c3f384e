// SPDX-License-Identifier: MIT
// The hill climber of the contention manager `green` (green.cpp), which scores each period in
// commits per joule. It is a plain state machine, which one thread at a time calls.
#pragma once

#include <algorithm>
#include <cstdint>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::stm {

struct green_knobs {
  uint32_t favoured;  // threads that back off linearly
  nanos sleep_from;   // a back-off at least this long sleeps

  bool operator==(const green_knobs&) const = default;
};

// Moves one knob a step at a time, for as long as the score rises. A step that does not pay is
// taken back; that knob goes the other way next time, and the other knob has its turn.
class green_tuner {
 public:
  // The range of `sleep_from`. Our choice.
  static constexpr nanos shortest_sleep = microsecond;
  static constexpr nanos longest_spin = 2 * millisecond;

  green_tuner(green_knobs start, uint32_t most_favoured)
      : base_(start), current_(start), most_favoured_(most_favoured) {}

  // Takes the score of the knobs that it returned last, and returns the next ones to try.
  green_knobs step(double score) {
    if (current_ != base_ && score <= base_score_) {
      turn();
      return current_ = base_;  // and scored again, since the workload drifts
    }
    base_ = current_;
    base_score_ = score;
    for (int tries = 0; tries < possible_moves && (current_ = moved()) == base_; ++tries) turn();
    return current_;
  }

 private:
  static constexpr int possible_moves = 4;  // two knobs, each up or down

  void turn() {
    upward_[knob_] = !upward_[knob_];
    knob_ ^= 1;
  }

  green_knobs moved() const {
    green_knobs next = base_;
    if (knob_ == 0) {
      const nanos scaled = upward_[0] ? next.sleep_from * 2 : next.sleep_from / 2;
      next.sleep_from = std::clamp(scaled, shortest_sleep, longest_spin);
    } else if (upward_[1] ? next.favoured < most_favoured_ : next.favoured > 0) {
      next.favoured = upward_[1] ? next.favoured + 1 : next.favoured - 1;
    }
    return next;
  }

  green_knobs base_;
  green_knobs current_;
  const uint32_t most_favoured_;
  double base_score_ = 0;
  int knob_ = 0;
  bool upward_[2] = {false, true};
};

}  // namespace tmsched::stm
