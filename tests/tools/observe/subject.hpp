// SPDX-License-Identifier: MIT
// The test executable doubles as the program that is observed.
#pragma once

#include <string>

#include "tools/common/process.hpp"

namespace tmsched::testing {

// This executable, set to play a scenario of subject.cpp and exit.
tools::invocation subject(const std::string& scenario, tools::text_pairs environment = {});

}  // namespace tmsched::testing
