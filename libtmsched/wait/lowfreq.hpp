// SPDX-License-Identifier: MIT
#pragma once

#include <string>

#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {

// The strategy `lowfreq`, for the cpufreq policies in any directory.
strategy* make_lowfreq(nanos full_speed_for, const std::string& cpufreq_directory);

}  // namespace tmsched::wait
