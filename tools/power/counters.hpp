// SPDX-License-Identifier: MIT
// How much work the machine gets done.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "tools/top/census.hpp"

namespace tmsched::tools {

// A hardware event, summed over the online CPUs or counted for the calling thread.
class perf_counter {
 public:
  enum class scope { machine, this_thread };

  // `type` and `event` are those of perf_event_open(2).
  perf_counter(uint32_t type, uint64_t event, scope of);
  ~perf_counter();
  perf_counter(const perf_counter&) = delete;
  perf_counter& operator=(const perf_counter&) = delete;

  // Empty if it counts.
  const std::string& problem() const { return problem_; }

  // Since the last call, scaled up for the time that other users had the hardware.
  double take();

 private:
  struct reading {
    uint64_t value = 0;
    uint64_t enabled_ns = 0;
    uint64_t running_ns = 0;
  };
  std::map<int, reading> last_;  // by descriptor
  std::string problem_;
};

// The commits that threads show in their slots.
class commit_counter {
 public:
  // Of one process, or of all for 0.
  explicit commit_counter(uint32_t pid) : pid_(pid) {}

  // Since the last call.
  double take();

 private:
  census look();

  const uint32_t pid_;
  census last_;
  nanos next_search_ = 0;
};

}  // namespace tmsched::tools
