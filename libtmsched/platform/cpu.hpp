// SPDX-License-Identifier: MIT
// What differs between CPU architectures.
#pragma once

#include <cstddef>

#if defined(__x86_64__)
#include "libtmsched/platform/cpu_x86_64.hpp"
#elif defined(__aarch64__)
#include "libtmsched/platform/cpu_aarch64.hpp"
#else
#error "tmsched supports only x86-64 and arm64"
#endif

namespace tmsched {

// Two lines, since prefetchers fetch them in pairs.
inline constexpr size_t cache_line = 128;

}  // namespace tmsched
