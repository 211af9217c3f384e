// SPDX-License-Identifier: MIT
#include "tools/worker/worker.hpp"

#include <ctime>

namespace tmsched::tools {
namespace {

uint64_t cheapest_clock_reading() {
  uint64_t cheapest = UINT64_MAX;
  for (int i = 0; i < 200; ++i) {
    const uint64_t before = now_ns();
    cheapest = std::min(cheapest, now_ns() - before);
  }
  return cheapest;
}

const uint64_t clock_cost_ns = cheapest_clock_reading();

}  // namespace

uint64_t now_ns() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * uint64_t{1'000'000'000} + now.tv_nsec;
}

bool worker::complete(uint64_t due_ns) {
  last_reading_ns_ = now_ns();
  const bool in_time = running();
  ++(in_time ? operations : overdue);
  if (in_time && due_ns < span.started_ns + span.warm_up_ns) return false;
  latency.add(last_reading_ns_ - due_ns, 1);
  longest_ns = std::max(longest_ns, last_reading_ns_ - due_ns);
  return true;
}

void worker::end_batch() {
  const uint64_t previous = last_reading_ns();
  last_reading_ns_ = now_ns();
  longest_ns = std::max(longest_ns, last_reading_ns_ - previous);
}

// A sample stands for its whole batch. Batches are sized so that timing takes about 1% of the
// time, and vary at random so that they cannot fall in step with a workload's period.
uint32_t worker::record(uint64_t started_ns) {
  constexpr uint64_t longest_batch = 1024;
  end_batch();
  const uint64_t nanoseconds = last_reading_ns_ - started_ns;
  const uint64_t net = std::max(nanoseconds, clock_cost_ns + 1) - clock_cost_ns;
  latency.add(net, batch_);
  batch_ = 1 + random.below(std::min(400 * clock_cost_ns / net, longest_batch));
  return batch_ - 1;
}

}  // namespace tmsched::tools
