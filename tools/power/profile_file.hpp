// SPDX-License-Identifier: MIT
// The profile that `calibrate` writes and `govern` reads.
#pragma once

#include <string>

#include "libtmsched/power/model.hpp"

namespace tmsched::tools {

inline constexpr const char* default_profile = "/var/lib/tmsched/profile.json";

// `meter` is the source of the watts.
std::string profile_text(const power::profile& measured, const std::string& cpu,
                         const std::string& meter);

// Throws, naming the file and the cause, if it is damaged or was made on another CPU than `cpu`.
power::profile read_profile(const std::string& path, const std::string& cpu);

}  // namespace tmsched::tools
