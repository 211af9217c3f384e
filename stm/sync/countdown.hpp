// SPDX-License-Identifier: MIT
// The count behind the barrier and the task wait.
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
