// SPDX-License-Identifier: MIT
// A context switch as a fence. The module makes a slot's `sequence` odd, with a release, when its
// thread leaves the CPU, and even, followed by a full barrier, before the thread runs again
// (kmod/absence.h). A reader that finds it odd needs no membarrier for that thread.
//
// Any slot will do. The count is 0 in a private one, in one from before a fork, and under a module
// that lacks TMSCHED_ABILITY_FENCE, and it is even in a free one.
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
