// SPDX-License-Identifier: MIT
#include "libtmsched/platform/uring.hpp"

#include <unistd.h>

#include "libtmsched/platform/cpu_mask.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"

namespace tmsched::platform {
namespace {

// Some builds of liburing close through the C library, where that is a cancellation point.
void release(io_uring& ring) {
  const errno_keeper keeper;
  const cancellation_blocker blocker;
  io_uring_queue_exit(&ring);
}

}  // namespace

bool uring::open(unsigned entries) {
  const standard_streams_guard guard;
  if (io_uring_queue_init(entries, &ring_, 0) != 0) return false;
  const std::optional<file_identity> file = file_identity::of(ring_.ring_fd);
  if (!file || ring_.ring_fd <= STDERR_FILENO) {
    release(ring_);
    return false;
  }
  file_ = *file;
  open_ = true;
  confine_kernel_threads();
  return true;
}

void uring::close() {
  if (!open_) return;
  if (!can_enter()) ring_.ring_fd = -1;  // liburing then only unmaps
  release(ring_);
  open_ = false;
}

void uring::confine_kernel_threads() {
  cpu_mask own;
  if (own.read_from(0) && can_enter()) {
    io_uring_register_iowq_aff(&ring_, cpu_mask::bytes, own.data());
  }
}

}  // namespace tmsched::platform
