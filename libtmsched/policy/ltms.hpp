// SPDX-License-Identifier: MIT
// The decisions of LTMS (Costa, 2021): which queue a thread starts in, and when it may migrate.
#pragma once

#include <algorithm>
#include <cstdint>

#include "libtmsched/platform/topology.hpp"

namespace tmsched::policy {

// Deals threads out in turn: with two queues, threads 0 and 2 go to the first, 1 and 3 to the
// second.
inline unsigned sequential_queue(unsigned thread, unsigned queues) { return thread % queues; }

// Deals threads out in blocks: 0 and 1 go to the first of two queues, 2 and 3 to the second.
// Threads that are left over go on from the first queue.
inline unsigned chunks_queue(unsigned thread, unsigned threads, unsigned queues) {
  return thread / std::max(threads / queues, 1U) % queues;
}

// A thread's aborts and commits, of which the older count for less.
class abort_ratio {
 public:
  void record_abort(uint64_t commits_since_last) {
    commits_ += static_cast<double>(commits_since_last);
    aborts_ += 1;
    if (const double events = commits_ + aborts_; events > memory) {
      commits_ *= memory / events;
      aborts_ *= memory / events;
    }
  }

  // aborts ÷ commits ≥ threshold, also before the first commit.
  bool reaches(double threshold) const { return aborts_ >= threshold * commits_; }

 private:
  static constexpr double memory = 256;  // aborts and commits that are remembered; our choice
  double aborts_ = 0;
  double commits_ = 0;
};

// Whether the page's node is nearer to the core `to` than to the core `from`.
inline bool lowers_latency(const platform::topology& machine, unsigned from, unsigned to,
                           int page_node) {
  return machine.node_distance(machine.node_of(from), page_node) >
         machine.node_distance(machine.node_of(to), page_node);
}

}  // namespace tmsched::policy
