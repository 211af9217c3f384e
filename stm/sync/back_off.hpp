// SPDX-License-Identifier: MIT
// The elided lock's truncated exponential back-off, against the lemming effect: a section that
// takes the real lock aborts all the others, and if those queued for the lock in turn, none would
// speculate again. Each lock keeps its own exponent, `delay`.
#pragma once

#include <algorithm>

#include "libtmsched/context/context.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::sync {

// The conflicts, or hardware aborts, after which a section falls back. This and the slot are from
// Bonnichsen's thesis (2016), chapter 4.
inline constexpr unsigned speculative_tries = 3;

inline constexpr nanos back_off_slot = 300;    // about 1,024 cycles
inline constexpr uint32_t longest_delay = 10;  // the greatest exponent, about 0.3 ms; our choice

// The exponent falls when a section gets the real lock at once, and rises when it does not.
constexpr uint32_t next_delay(uint32_t delay, bool got_lock) {
  return got_lock ? std::max(delay, 1U) - 1 : std::min(delay + 1, longest_delay);
}

// Waits for a time drawn evenly from 0 to slot · 2^delay.
inline void back_off(context& self, uint32_t delay) {
  const auto length = static_cast<nanos>(self.random.below(back_off_slot << delay));
  wait::until(self, {.deadline = now() + length});
}

}  // namespace tmsched::sync
