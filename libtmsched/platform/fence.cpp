// SPDX-License-Identifier: MIT
#include "libtmsched/platform/fence.hpp"

#include <linux/membarrier.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

#include "libtmsched/platform/messages.hpp"

namespace tmsched::platform {
namespace {

bool membarrier(int command) { return syscall(SYS_membarrier, command, 0, 0) == 0; }

// Registering is instant while the process has one thread, and takes milliseconds afterwards.
[[gnu::constructor]] void register_early() {
  const int saved = errno;
  membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
  errno = saved;
}

// Where a sandbox denies membarrier. Unmapping a written page has the kernel interrupt each CPU
// that runs the process, to flush its TLB.
void interrupt_running_threads() {
  const auto size = static_cast<size_t>(getpagesize());
  void* page = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) fatal("out of memory for a process-wide fence");
  *static_cast<volatile char*>(page) = 1;
  munmap(page, size);
}

}  // namespace

void heavy_fence() {
  const int saved = errno;
  if (!membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) &&
      !(membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
        membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED))) {
    interrupt_running_threads();
  }
  errno = saved;
}

}  // namespace tmsched::platform
