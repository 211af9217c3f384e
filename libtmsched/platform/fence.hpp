// SPDX-License-Identifier: MIT
// An asymmetric pair of fences: together they order like two sequentially consistent ones, and
// the rare side pays for both.
#pragma once

#include <atomic>

namespace tmsched::platform {

inline void light_fence() { std::atomic_signal_fence(std::memory_order_seq_cst); }

// Makes every thread of the process pass a full fence. Costs microseconds.
void heavy_fence();

}  // namespace tmsched::platform
