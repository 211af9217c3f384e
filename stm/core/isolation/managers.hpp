// SPDX-License-Identifier: MIT
// The contention managers in use: one object for each distinct setting, never destroyed.
#pragma once

#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {

// Finds or makes the manager. Any thread may call it; it takes no lock.
const tmsched_manager& manager_for(const selection& settings);

// That of TMSCHED_CM. Set once, when the runtime starts.
inline const tmsched_manager* process_manager = nullptr;
// Whether any manager made so far `needs_timestamps`.
inline std::atomic<bool> timestamps_needed{false};

}  // namespace tmsched::stm
