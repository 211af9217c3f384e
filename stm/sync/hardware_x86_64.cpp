// SPDX-License-Identifier: MIT
// Intel's restricted transactional memory.
#include <cpuid.h>

#include "stm/sync/hardware.hpp"

namespace tmsched::sync {
namespace {

bool reports_working_rtm() {
  // Microcode that disables RTM may leave its bit set, and set this one in EDX.
  constexpr unsigned always_aborts = 1U << 11;
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 && (ebx & bit_RTM) != 0 &&
         (edx & always_aborts) == 0;
}

[[gnu::target("rtm")]] uint32_t xbegin() { return __builtin_ia32_xbegin(); }
[[gnu::target("rtm")]] void xend() { __builtin_ia32_xend(); }
[[gnu::target("rtm")]] void xabort() { __builtin_ia32_xabort(0); }

}  // namespace

constinit hardware transactional_cpu{reports_working_rtm, xbegin, xend, xabort};

}  // namespace tmsched::sync
