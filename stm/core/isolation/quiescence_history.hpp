// SPDX-License-Identifier: MIT
#pragma once

#include <algorithm>
#include <cstdint>

namespace tmsched::stm {

// What one context has waited for so far. See quiescence.hpp.
class quiescence_history {
 public:
  // Whether no commit before `time` can still doom anybody unnoticed.
  bool covers(uint64_t time) const { return time <= until_; }
  void extend_to(uint64_t time) { until_ = std::max(until_, time); }

  // Counts one more wait, and returns how many there have been.
  uint64_t count() { return ++waits_; }

 private:
  uint64_t until_ = 1;
  uint64_t waits_ = 0;
};

}  // namespace tmsched::stm
