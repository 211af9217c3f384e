// SPDX-License-Identifier: MIT
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

namespace tmsched::stm {

// How far one context has waited for doomed readers (quiescence.hpp), so that a read-only
// transaction need not repeat the wait. Only the context itself uses it.
class quiescence_history {
 public:
  // Whether the context has already waited for the readers doomed by all commits before `time`.
  bool covers(uint64_t time) const { return time <= until_; }
  void extend_to(uint64_t time) { until_ = std::max(until_, time); }

  // The context is counted in quiescence_state::global_waiters from the first call to the second,
  // which returns whether it was.
  void note_global_wait() { waits_globally_ = true; }
  bool end_global_wait() { return std::exchange(waits_globally_, false); }

 private:
  bool waits_globally_ = false;
  uint64_t until_ = 1;
};

}  // namespace tmsched::stm
