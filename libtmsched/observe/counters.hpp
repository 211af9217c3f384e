// SPDX-License-Identifier: MIT
// Each context's counts of commits, aborts and waits, which policies and reports read.
#pragma once

#include <atomic>
#include <cstdint>

namespace tmsched::observe {

// One writer and any readers, so adding needs no locked instruction.
class counter {
 public:
  void add(uint64_t amount = 1) { value_.store(get() + amount, std::memory_order_relaxed); }
  uint64_t get() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<uint64_t> value_{0};
};

struct counts {
  uint64_t commits = 0, aborts = 0, waits = 0, wait_ns = 0;
};

// Of one context. They only grow, also when the context goes on to serve another thread.
struct counters {
  counter commits;
  counter updates;  // commits that are known to have written
  counter opaque;   // commits of which that is unknown, as they ran without barriers
  counter aborts;
  counter waits;
  counter wait_ns;

  counts read() const { return {commits.get(), aborts.get(), waits.get(), wait_ns.get()}; }
};

}  // namespace tmsched::observe
