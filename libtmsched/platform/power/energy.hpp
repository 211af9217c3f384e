// SPDX-License-Identifier: MIT
// The inner entry to the public energy meter, which energy.cpp implements.
#pragma once

#include <tmsched/energy.h>

#include <string>

namespace tmsched::platform {

// tmsched_meter_open(), for the zones in any directory.
int open_meter(const std::string& directory, tmsched_meter** meter);

}  // namespace tmsched::platform
