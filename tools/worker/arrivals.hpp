// SPDX-License-Identifier: MIT
// The clock of an open loop: work falls due at fixed times, whether or not the thread keeps up.
//
//   arrivals clock(self, period_ns);
//   while (const auto due = clock.next()) { serve(); self.complete(*due); }
//
// Everything that falls due during the run gets one latency, counted from its due time: from
// complete(), on whichever thread finishes it, or from next() if it was never begun.
#pragma once

#include <optional>

#include "tools/worker/worker.hpp"

namespace tmsched::tools {

class arrivals {
 public:
  // On the thread of `self`. Of `count` such clocks, number `place` ticks first after
  // (place + 1) / count of a period. With a period of 0, work is due once the last is done.
  arrivals(worker& self, uint64_t period_ns, unsigned place = 0, unsigned count = 1);

  // Sleeps until the next due time, and returns it. After the run it returns nothing, and records
  // what is still overdue with the time that it has waited so far.
  std::optional<uint64_t> next();

 private:
  void sleep_until_due() const;
  void record_overdue();

  worker& self_;
  const uint64_t period_ns_;
  uint64_t due_ns_;  // the next due time; with a period of 0, the last
};

}  // namespace tmsched::tools
