// SPDX-License-Identifier: MIT
// What the library tells the user.
#pragma once

#include <string_view>

namespace tmsched {

// Prints "tmsched: MESSAGE" to standard error.
void warn(std::string_view message);

// For misuse and lack of memory: warns, then aborts.
[[noreturn]] void fatal(std::string_view message);

// Keeps `message` for tmsched_error(), and returns -errno_value.
int fail(int errno_value, std::string_view message);

}  // namespace tmsched
