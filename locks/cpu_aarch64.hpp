// SPDX-License-Identifier: MIT
#pragma once

namespace tmsched::locks {

// `yield` takes no time on most cores.
inline void relax() { asm volatile("isb" : : : "memory"); }

}  // namespace tmsched::locks
