// SPDX-License-Identifier: MIT
#pragma once

#include <string>

#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {

// Asks the module to slow the calling thread's core, or no longer to. `slot` is the thread's own.
tmsched_frequency tell_module(tmsched_slot& slot, bool slow);

// The strategy `lowfreq`, for the cpufreq policies in any directory.
strategy* make_lowfreq(nanos full_speed_for, const std::string& cpufreq_directory);

}  // namespace tmsched::wait
