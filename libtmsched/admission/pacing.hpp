// SPDX-License-Identifier: MIT
// Helpers that keep a policy off the path of most transactions. A call to the policy costs more
// than a short transaction, so one with nothing to decide asks to be called only now and then. Each
// such call is a *look*.
#pragma once

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/admission/turnstile.hpp"
#include "libtmsched/observe/totals.hpp"

namespace tmsched::policy {

// The mean number of commits between two looks. Our choice.
inline constexpr uint64_t usual_skip = 256;

// A random number from 1 up, with this mean. A fixed stride could meet the same transaction of a
// loop every time.
inline uint64_t about(context& self, uint64_t mean) { return 1 + self.random.below(2 * mean - 1); }

// turnstile::keep(), without reading the clock unless someone wants the turn.
inline bool keep_turn(turnstile& turns, turnstile::ticket& mine) {
  if (mine.holds() && turns.waiting() == 0 && !turns.overfull()) return false;
  return turns.keep(mine, now());
}

inline nanos microseconds(const selection& settings, std::string_view key) {
  return static_cast<nanos>(settings.number(key)) * microsecond;
}

// Counts a wait that did not go through wait::until().
inline void count_wait(context& self, nanos start) {
  const nanos end = now();
  self.counters.waits.add();
  self.counters.wait_ns.add(static_cast<uint64_t>(end - start));
  observe::totals::count_wait(self.id, static_cast<uint64_t>(end - start));
  if (self.observed) observe::current->waited(self.id, start, end);
}

}  // namespace tmsched::policy
