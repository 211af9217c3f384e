// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>

namespace tmsched::platform {

// For the body of a spin loop.
inline void cpu_relax() { __builtin_ia32_pause(); }

// Cheaper than now(), and good only for estimating lengths of time.
inline uint64_t cycles() { return __builtin_ia32_rdtsc(); }

}  // namespace tmsched::platform
