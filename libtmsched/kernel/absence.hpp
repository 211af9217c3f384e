// SPDX-License-Identifier: MIT
// A context switch as a fence, which spares the STM a membarrier towards a thread that is off its
// CPU, or *absent*. The module makes a slot's `sequence` odd, with a release, when its thread
// leaves the CPU, and even, followed by a full barrier, before the thread runs again
// (kmod/absence.h).
//
// A slot that the module does not keep never looks absent. `sequence` is 0 in a private slot, in
// one from before a fork, and under a module that lacks TMSCHED_ABILITY_FENCE, and it is even in a
// free one. A fiber's slot must not be used: it speaks of a worker that the fiber may have left.
#pragma once

#include <tmsched/uapi.h>

namespace tmsched::kernel {

// A hint, which orders nothing.
inline bool seems_absent(const tmsched_slot& slot) {
  return (__atomic_load_n(&slot.sequence, __ATOMIC_RELAXED) & 1) != 0;
}

// Call it after a seq_cst fence. If true, the caller sees all that the slot's thread has done so
// far, and that thread will see all that the caller stored before the fence.
inline bool is_absent(const tmsched_slot& slot) {
  return (__atomic_load_n(&slot.sequence, __ATOMIC_ACQUIRE) & 1) != 0;
}

}  // namespace tmsched::kernel
