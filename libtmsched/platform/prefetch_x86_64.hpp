// SPDX-License-Identifier: MIT
#pragma once

namespace tmsched::platform {

// Takes the cache line from other cores, where a plain prefetch would only share it. Compilers
// avoid this instruction by default, though CPUs that lack it treat it as a no-op.
inline void prefetch_for_write(const void* address) { asm("prefetchw (%0)" : : "r"(address)); }

}  // namespace tmsched::platform
