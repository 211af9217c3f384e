// SPDX-License-Identifier: MIT
// One thread of a measurement.
#pragma once

#include <atomic>
#include <cstdint>

#include "tools/worker/histogram.hpp"

namespace tmsched::tools {

// xorshift64*: a few cycles, so that the generator does not hide the transaction.
class random_numbers {
 public:
  explicit random_numbers(uint64_t seed) : state_((seed * 0x9E3779B97F4A7C15) | 1) {}

  uint32_t below(uint32_t limit) {
    state_ ^= state_ >> 12;
    state_ ^= state_ << 25;
    state_ ^= state_ >> 27;
    return ((state_ * 0x2545F4914F6CDD1D >> 32) * limit) >> 32;
  }
  bool percent(uint32_t chance) { return below(100) < chance; }

 private:
  uint64_t state_;
};

uint64_t now_ns();

class alignas(128) worker {
 public:
  worker(unsigned index, uint64_t seed, const std::atomic<bool>& stop)
      : index(index), random(seed), stop_(stop) {}

  bool running() const { return !stop_.load(std::memory_order_relaxed); }

  // Calls the operation until the time is up. Only the last call of each batch is timed, because
  // reading the clock costs more than a short transaction.
  template <class Operation>
  void repeat(Operation operation) {
    uint64_t done = 0;
    uint64_t started = now_ns();
    for (uint32_t untimed = 0; running(); ++done) {
      operation();
      if (untimed == 0) [[unlikely]] {
        untimed = record(now_ns() - started);
      } else {
        --untimed;
      }
      if (untimed == 0) [[unlikely]]
        started = now_ns();
    }
    operations += done;
  }

  const unsigned index;
  random_numbers random;
  uint64_t operations = 0;
  histogram latency;

 private:
  // Returns how many operations to leave untimed now.
  uint32_t record(uint64_t nanoseconds);

  const std::atomic<bool>& stop_;
  uint32_t batch_ = 1;
};

}  // namespace tmsched::tools
