// SPDX-License-Identifier: MIT
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

namespace tmsched::stm {

// What one context has waited for so far. See quiescence.hpp.
class quiescence_history {
 public:
  // Whether no commit before `time` can still doom anybody unnoticed.
  bool covers(uint64_t time) const { return time <= until_; }
  void extend_to(uint64_t time) { until_ = std::max(until_, time); }

  // Whether it counts among those that keep the process unsettled. Asking ends that.
  void note_unsettling() { unsettles_ = true; }
  bool stop_unsettling() { return std::exchange(unsettles_, false); }

 private:
  bool unsettles_ = false;
  uint64_t until_ = 1;
};

}  // namespace tmsched::stm
