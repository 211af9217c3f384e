// SPDX-License-Identifier: MIT
// The kernel's own time-slice extension (Linux 7.0, CONFIG_RSEQ_SLICE_EXTENSION), which stands in
// for the module's. A thread sets a byte in its rseq area while it is in a section. If the kernel
// puts off a preemption for it, by 5 to 50 us, it says so in the next byte, and the thread yields
// when it leaves. The area is the C library's. Every call is about the calling thread.
#pragma once

#include <tmsched/uapi.h>

#include <cstdint>

namespace tmsched::kernel::rseq_slice {

// A slot whose thread uses this mechanism has this in `granted` all the time, so that sections find
// their way here by the test that they make anyway. The module writes only 0 and 1.
inline constexpr uint32_t in_use = 2;

enum class support : uint8_t {
  works,
  not_in_kernel,     // or switched off on its command line
  not_in_c_library,  // which has registered no area, or one of the old size
  under_seccomp,     // a filter that does not know the yield might kill the process for it
};

// For `tmsched info`. It may make system calls where enable() makes none.
support diagnose();

// Whether the thread has the extension from now on. Without it in the kernel, this is one load.
bool enable();

// On entering the outermost section, and after leaving it. leave() counts grants in the slot.
void enter();
void leave(tmsched_slot& own);

}  // namespace tmsched::kernel::rseq_slice
