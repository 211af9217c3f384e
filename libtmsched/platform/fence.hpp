// SPDX-License-Identifier: MIT
// An asymmetric pair of fences: together they order like two sequentially consistent ones. The
// frequent side, light_fence(), is a compiler barrier. The rare side, heavy_fence(), pays for both
// with membarrier(2). The STM uses them between a running transaction and a thread that inspects
// it.
//
// Where a sandbox denies that call, nothing else interrupts the other CPUs for certain, so the pair
// becomes two ordinary fences, for good. If the denial begins while transactions run, the heavy
// side first waits out the stores that had only a compiler barrier: see `store_visible_after`.
#pragma once

#include <atomic>

#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/cpu.hpp"

namespace tmsched::platform {

// Set for good by the first refusal of membarrier.
struct alignas(cache_line) fence_mode {
  std::atomic<bool> symmetric{false};
};
inline constinit fence_mode fences;

inline bool fences_are_symmetric() { return fences.symmetric.load(std::memory_order_relaxed); }

inline void light_fence() {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (fences_are_symmetric()) [[unlikely]]
    std::atomic_thread_fence(std::memory_order_seq_cst);
}

// Costs microseconds. True if every thread has passed a full fence, so that it pairs with a mere
// compiler barrier too.
bool heavy_fence();

// A store is visible to all CPUs this long after it was made, fence or not: CPUs drain their store
// buffers in microseconds, and at the latest at an interrupt or a context switch. This is two
// periods of the slowest timer tick. It is the last resort against a thread that had only a
// compiler barrier when membarrier was refused.
inline constexpr nanos store_visible_after = 20 * millisecond;
void outwait_unfenced_stores();

// Finds out whether membarrier is allowed. Instant while the process has one thread.
void prepare_fences();

}  // namespace tmsched::platform
