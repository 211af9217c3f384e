// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>

namespace tmsched::platform {

// For the body of a spin loop.
inline void cpu_relax() { __builtin_ia32_pause(); }

// Cheaper than now(), and good only for estimating lengths of time.
inline uint64_t cycles() { return __builtin_ia32_rdtsc(); }

// Makes a sequentially consistent read-modify-write a full fence, which here it is already.
inline void fence_after_update() {}

// Takes the cache line from other cores, where a plain prefetch would only share it. Compilers
// avoid this instruction by default, though CPUs that lack it treat it as a no-op.
inline void prefetch_for_write(const void* address) { asm("prefetchw (%0)" : : "r"(address)); }

}  // namespace tmsched::platform
