// SPDX-License-Identifier: MIT
#include "tools/power/loops.hpp"

#include "libtmsched/platform/random.hpp"

namespace tmsched::tools {

void compute_loop() {
  uint64_t value = 1;
  for (uint64_t round = 0; round < loop_rounds; ++round) {
    value = value * 6364136223846793005 + round;
    asm volatile("" : "+r"(value));
  }
}

// Sattolo's shuffle makes one cycle of all lines.
memory_loop::memory_loop(size_t bytes) : lines_(bytes / sizeof(line)) {
  line* const lines = lines_.data();
  random_bits random;
  for (size_t i = 1, count = lines_.size(); i < count; ++i) {
    line& earlier = lines[random.below(i)];
    lines[i].next = earlier.next;
    earlier.next = i;
  }
}

void memory_loop::operator()() {
  const line* const lines = lines_.data();
  size_t position = position_;
  for (uint64_t round = 0; round < loop_rounds; ++round) position = lines[position].next;
  position_ = position;
}

}  // namespace tmsched::tools
