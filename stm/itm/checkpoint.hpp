// SPDX-License-Identifier: MIT
// The setjmp and longjmp behind _ITM_beginTransaction, which returns again at each restart or
// cancel. checkpoint_x86_64.S and checkpoint_aarch64.S save and load `registers`, and depend on its
// layout.
#pragma once

#include <cstdint>

namespace tmsched::itm {

// The caller of _ITM_beginTransaction, as it is once the call has returned.
struct registers {
  uintptr_t stack;
#ifdef __aarch64__
  uintptr_t callee_saved[19];  // x19 to x29, and d8 to d15
#else
  uintptr_t callee_saved[6];  // rbx, rbp, and r12 to r15
#endif
  uintptr_t code;
};

}  // namespace tmsched::itm

extern "C" {

// Called by _ITM_beginTransaction, which returns the result.
[[gnu::visibility("hidden")]] uint32_t tmsched_itm_begin(uint32_t properties,
                                                         const tmsched::itm::registers* caller);

// Returns `actions` from _ITM_beginTransaction once more.
[[noreturn, gnu::visibility("hidden")]] void tmsched_itm_resume(
    uint32_t actions, const tmsched::itm::registers* saved);
}
