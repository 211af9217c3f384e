// SPDX-License-Identifier: MIT
// What libtmsched exports only for the drop-in libraries, which are built and shipped with it.
#pragma once

#include <tmsched/detail/jumps.h>

#include "stm/core/descriptor.hpp"

extern "C" {

// Prints "tmsched: MESSAGE" and aborts.
[[noreturn]] void tmsched_detail_fatal(const char* message);
}
