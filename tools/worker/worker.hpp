// SPDX-License-Identifier: MIT
// One thread of a benchmark's measurement: its loop, its random numbers and its latencies.
#pragma once

#include <algorithm>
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

// When a run started and stopped, by now_ns(). The start is set before any thread reads it.
struct alignas(128) run_span {
  uint64_t started_ns = 0;
  uint64_t warm_up_ns = 0;  // what falls due in this time after the start has no latency recorded
  std::atomic<uint64_t> stopped_ns{0};  // 0 while it runs
};

class alignas(128) worker {
 public:
  worker(unsigned index, uint64_t seed, const run_span& span)
      : index(index), span(span), random(seed) {}

  bool running() const { return span.stopped_ns.load(std::memory_order_relaxed) == 0; }

  // Calls the operation until the time is up. Only the last call of each batch is timed, because
  // reading the clock costs more than a short transaction. The batches cover the whole run, so the
  // longest of them bounds every stall.
  template <class Operation>
  void repeat(Operation operation) {
    uint64_t done = 0;
    uint64_t started = now_ns();
    for (uint32_t untimed = 0; running(); ++done) {
      operation();
      if (untimed == 0) [[unlikely]] {
        untimed = record(started);
      } else {
        --untimed;
      }
      if (untimed == 0) [[unlikely]]
        started = now_ns();
    }
    end_batch();
    operations += done;
  }

  // Instead of repeat(), for work that `arrivals` made due: it is done now. What ends after the
  // run counts for latency, but not for throughput. Returns whether its latency was recorded.
  bool complete(uint64_t due_ns);

  // When this thread last completed something or ended a batch; at first, the start of the run.
  uint64_t last_reading_ns() const { return std::max(last_reading_ns_, span.started_ns); }

  const unsigned index;
  const run_span& span;
  random_numbers random;
  uint64_t operations = 0;
  uint64_t overdue = 0;  // due during the run, and not done by its end
  bool clocked = false;  // whether this thread's work arrives on a clock
  uint64_t longest_ns = 0;
  histogram latency;

 private:
  // Returns how many operations to leave untimed now.
  uint32_t record(uint64_t started_ns);
  void end_batch();

  uint64_t last_reading_ns_ = 0;
  uint32_t batch_ = 1;
};

}  // namespace tmsched::tools
