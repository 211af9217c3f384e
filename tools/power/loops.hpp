// SPDX-License-Identifier: MIT
// The two extremes that `calibrate` measures. Each call makes `loop_rounds` rounds.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace tmsched::tools {

inline constexpr uint64_t loop_rounds = 1 << 14;

// Touches no memory, so its speed is the core's.
void compute_loop();

// Follows a random cycle through cache lines. Each load needs the last, so its speed is memory's.
class memory_loop {
 public:
  explicit memory_loop(size_t bytes);
  void operator()();

 private:
  struct alignas(64) line {
    size_t next;
  };
  std::vector<line> lines_;
  size_t position_ = 0;
};

}  // namespace tmsched::tools
