// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>

namespace tmsched::platform {

// For the body of a spin loop. `yield` does nothing on cores without SMT, while `isb` takes about
// as long as x86's `pause`.
inline void cpu_relax() { asm volatile("isb" ::: "memory"); }

// Cheaper than now(), and good only for estimating lengths of time. The generic timer counts at
// between 25 MHz and 1 GHz, so it is scaled to the cycles of a typical core.
inline uint64_t cycles() {
  constexpr uint32_t typical_hertz = 3'000'000'000;
  uint64_t count = 0, hertz = 0;
  asm volatile("mrs %0, cntvct_el0" : "=r"(count));
  asm("mrs %0, cntfrq_el0" : "=r"(hertz));
  return count * (typical_hertz / static_cast<uint32_t>(hertz));
}

// Makes a sequentially consistent read-modify-write a full fence. By itself, its store may be
// overtaken by a later load that is not sequentially consistent too.
inline void fence_after_update() { __atomic_thread_fence(__ATOMIC_SEQ_CST); }

// Takes the cache line from other cores, where a plain prefetch would only share it.
inline void prefetch_for_write(const void* address) { __builtin_prefetch(address, 1); }

}  // namespace tmsched::platform
