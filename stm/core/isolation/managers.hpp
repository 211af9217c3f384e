// SPDX-License-Identifier: MIT
// The managers in use: one object for each distinct setting.
#pragma once

#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {

const tmsched_manager& manager_for(const selection& settings);

inline const tmsched_manager* process_manager = nullptr;
inline std::atomic<bool> timestamps_needed{false};

}  // namespace tmsched::stm
