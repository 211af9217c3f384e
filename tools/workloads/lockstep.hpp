// SPDX-License-Identifier: MIT
// Runs threads that meet at a barrier in each round, and so must all stop after the same round.
// Thread 0 watches the clock and announces the last round. The barrier under test orders the
// accesses.
#pragma once

#include <atomic>
#include <vector>

#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

class lockstep {
 public:
  explicit lockstep(unsigned threads) : arrivals_(threads) {}

  // On each thread. `round(number)` passes the barrier once. Only thread 0 uses `counter`.
  template <class Round>
  void run(unsigned index, worker& counter, Round round) {
    uint64_t number = 0;
    const auto step = [&] {
      arrivals_[index].number.store(++number, std::memory_order_relaxed);
      round(number);
      const arrival& next = arrivals_[(index + 1) % arrivals_.size()];
      if (number % rounds_per_check == 0 && next.number.load(std::memory_order_relaxed) < number)
        early_ = true;
    };
    if (index == 0) {
      counter.repeat(step);
      last_ = number + 1;
    }
    do {
      step();
    } while (number != last_.load(std::memory_order_relaxed));
  }

  void verify() const { expect(!early_, "no thread passes a barrier before all have arrived"); }

 private:
  static constexpr uint64_t rounds_per_check = 16;  // a check moves a cache line

  struct alignas(128) arrival {
    std::atomic<uint64_t> number{0};
  };

  std::vector<arrival> arrivals_;
  std::atomic<uint64_t> last_{0};
  std::atomic<bool> early_{false};
};

}  // namespace tmsched::tools
