// SPDX-License-Identifier: MIT
#pragma once

#include <vector>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/policy/auto/plan.hpp"

namespace tmsched::policy {

// Sums the counters of all contexts into windows. It reads them while they change, so a window's
// edges are approximate. The caller orders all calls.
class tally {
 public:
  // The counts since the last call with `restart`. The arguments are running totals.
  window since_last(nanos time, uint64_t departures, uint64_t unsaturated_commits, bool restart) {
    window sum{
        .length = time, .departures = departures, .unsaturated_commits = unsaturated_commits};
    commits_.resize(directory::last_id() + 1);
    for (uint32_t id = 1; id < commits_.size(); ++id) {
      const context& each = *directory::find(id);
      const uint64_t commits = each.counters.commits.get();
      sum.commits += commits;
      sum.updates += each.counters.updates.get();
      sum.opaque += each.counters.opaque.get();
      sum.aborts += each.counters.aborts.get();
      sum.contexts += commits != commits_[id] ||
                      context::is_running(each.activity.load(std::memory_order_relaxed));
      if (restart) commits_[id] = commits;
    }
    const window difference{sum.length - last_.length,
                            sum.commits - last_.commits,
                            sum.updates - last_.updates,
                            sum.opaque - last_.opaque,
                            sum.aborts - last_.aborts,
                            sum.departures - last_.departures,
                            sum.unsaturated_commits - last_.unsaturated_commits,
                            sum.contexts};
    if (restart) last_ = sum;
    return difference;
  }

 private:
  window last_;
  std::vector<uint64_t> commits_;
};

}  // namespace tmsched::policy
