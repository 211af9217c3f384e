// SPDX-License-Identifier: MIT
// Counts of the work that the machine gets done: hardware events through perf, and commits.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "tools/top/census.hpp"

namespace tmsched::tools {

// What a counter has counted, and for how long it was wanted and for how long it had the hardware.
struct perf_reading {
  uint64_t value = 0;
  uint64_t enabled_ns = 0;
  uint64_t running_ns = 0;
};

// The whole count from the readings of one event, with one reading for each kind of core. Each runs
// only while its thread is on that kind, so only the time in which none ran is made up for.
double scaled_count(std::span<const perf_reading> kinds);

// The event's numbers for perf_event_open(2): one for each kind of core of a hybrid CPU, whose
// kinds have a PMU each. None for another CPU.
std::vector<uint64_t> event_on_each_kind_of_core(
    uint64_t event, const std::string& pmus = "/sys/bus/event_source/devices");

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
  // One counter for each kind of core, on one CPU or for the thread: last readings by descriptor.
  std::vector<std::map<int, perf_reading>> groups_;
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
