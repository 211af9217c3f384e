// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/rseq_slice.hpp"

#include <sys/prctl.h>
#include <unistd.h>

#include <atomic>
#include <cstddef>

#include "libtmsched/platform/affinity.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"

// glibc has these since 2.35.
extern "C" {
[[gnu::weak]] extern const ptrdiff_t glibc_rseq_offset asm("__rseq_offset");
[[gnu::weak]] extern const unsigned glibc_rseq_size asm("__rseq_size");
}

namespace tmsched::kernel::rseq_slice {
namespace {

// As in Linux 7.0's <linux/rseq.h> and <linux/prctl.h>, which the build machine may lack.
struct area {
  uint32_t cpu_id_start, cpu_id;
  uint64_t critical_section;
  uint32_t flags, node_id, concurrency_id;
  uint8_t request, granted;
};
constexpr uint32_t flag_available = 1U << 4;
constexpr int prctl_extension = 79;
constexpr unsigned long prctl_get = 1, prctl_set = 2, prctl_enable = 1;
constexpr long yield_call = 471;  // on every architecture

area& own_area() {
  return *reinterpret_cast<area*>(static_cast<char*>(__builtin_thread_pointer()) +
                                  glibc_rseq_offset);
}

bool is_available() {
  return &glibc_rseq_size != nullptr && glibc_rseq_size >= sizeof(area) &&
         (own_area().flags & flag_available) != 0;
}

}  // namespace

support diagnose() {
  if (is_available()) {
    return platform::under_system_call_filter() ? support::under_seccomp : support::works;
  }
  const platform::errno_keeper keeper;
  const bool is_built_in = prctl(prctl_extension, prctl_get, 0UL, 0UL, 0UL) >= 0;
  const bool has_new_area = &glibc_rseq_size != nullptr && glibc_rseq_size > sizeof(area);
  return is_built_in && !has_new_area ? support::not_in_c_library : support::not_in_kernel;
}

bool enable() {
  if (!is_available() || platform::under_system_call_filter()) return false;
  const platform::errno_keeper keeper;
  return prctl(prctl_extension, prctl_set, prctl_enable, 0UL, 0UL) == 0;
}

void enter() { __atomic_store_n(&own_area().request, 1, __ATOMIC_RELAXED); }

void leave(tmsched_slot& own) {
  area& shared = own_area();
  __atomic_store_n(&shared.request, 0, __ATOMIC_RELAXED);
  // The kernel writes from an interrupt on this CPU, and grants nothing after the store.
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (__atomic_load_n(&shared.granted, __ATOMIC_RELAXED) == 0) return;
  __atomic_store_n(&own.grants, own.grants + 1, __ATOMIC_RELAXED);
  const platform::errno_keeper keeper;
  syscall(yield_call);
}

}  // namespace tmsched::kernel::rseq_slice
