// SPDX-License-Identifier: MIT
#include "libtmsched/platform/fence.hpp"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "libtmsched/platform/futex.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"

namespace tmsched::platform {
namespace {

// No thread can still count on a light fence that was only a compiler barrier.
constinit std::atomic<bool> all_fence_for_themselves{false};

bool membarrier(int command) {
  const errno_keeper keep;
  return syscall(SYS_membarrier, command, 0, 0) == 0;
}

}  // namespace

void prepare_fences() {
  if (membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)) return;
  fences.symmetric.store(true);
  all_fence_for_themselves.store(true);
}

void outwait_unfenced_stores() {
  std::atomic_thread_fence(std::memory_order_seq_cst);
  std::atomic<uint32_t> never_changed{0};
  for (const nanos end = now() + store_visible_after; now() < end;) {
    futex_wait(never_changed, 0, end);
  }
  std::atomic_thread_fence(std::memory_order_seq_cst);
}

bool heavy_fence() {
  if (!fences_are_symmetric() && (membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) ||
                                  (membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
                                   membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED)))) {
    return true;
  }
  // The program has entered a sandbox while it was running transactions.
  if (!all_fence_for_themselves.load()) {
    fences.symmetric.store(true);
    outwait_unfenced_stores();
    all_fence_for_themselves.store(true);
  }
  std::atomic_thread_fence(std::memory_order_seq_cst);
  return false;
}

}  // namespace tmsched::platform
