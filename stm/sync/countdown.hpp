// SPDX-License-Identifier: MIT
// Reading the countdown behind speculative_barrier, task_wait and commit_order. Its state is one
// word: a phase number above a count. The decrement that reaches zero ends the phase, and refills
// the count, in the same compare-and-swap (countdown.cpp).
//
// All accesses are sequentially consistent, so a thread that sees a phase end also sees what every
// participant did before it counted down. Waiters sleep in parking.hpp.
#pragma once

#include <tmsched/detail/sync.h>

#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::sync {

constexpr uint32_t phase_of(uint64_t state) { return static_cast<uint32_t>(state >> 32); }
constexpr uint32_t count_of(uint64_t state) { return static_cast<uint32_t>(state); }

inline uint64_t state_of(const tmsched_detail_countdown& countdown) {
  const uint64_t state = __atomic_load_n(&countdown.state, __ATOMIC_SEQ_CST);
  platform::sanitizers::acquire(&countdown);
  return state;
}

inline bool has_happened(const tmsched_detail_event& event) {
  return phase_of(state_of(*event.countdown)) != event.phase;
}

}  // namespace tmsched::sync
