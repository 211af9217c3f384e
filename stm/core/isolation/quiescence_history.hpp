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

 private:
  uint64_t until_ = 1;
};

}  // namespace tmsched::stm
