// SPDX-License-Identifier: MIT
#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstdint>
#include <vector>

namespace tmsched::tools {

// Processes that compete for the CPUs and count their progress. They end with this process.
class hogs {
 public:
  explicit hogs(unsigned count);
  ~hogs();
  hogs(const hogs&) = delete;
  hogs& operator=(const hogs&) = delete;

  // The work that all of them have done so far, in rounds of their loop.
  uint64_t rounds() const;

 private:
  struct alignas(128) counter {
    std::atomic<uint64_t> rounds;
  };
  size_t bytes_;
  counter* counters_;
  std::vector<pid_t> processes_;
};

}  // namespace tmsched::tools
