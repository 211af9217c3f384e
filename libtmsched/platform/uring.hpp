// SPDX-License-Identifier: MIT
// An io_uring that obeys the rules of descriptor.hpp, and whose kernel threads stay on the CPUs of
// the thread that they work for.
#pragma once

#include <liburing.h>

#include "libtmsched/platform/descriptor.hpp"

namespace tmsched::platform {

class uring {
 public:
  uring() = default;
  uring(const uring&) = delete;
  uring& operator=(const uring&) = delete;
  ~uring() { close(); }

  // False where io_uring is denied.
  bool open(unsigned entries);
  void close();
  bool is_open() const { return open_; }

  // Whether its descriptor is still ours. Ask before each call that enters the kernel. If it is
  // not, the mapping keeps the ring alive, and requests that were submitted still complete.
  bool can_enter() const { return open_ && file_.is_named_by(ring_.ring_fd); }

  // The kernel starts threads for requests that block, and by default lets them run on any CPU.
  // This gives those of the calling thread its own mask. The thread must have opened the ring, or
  // have submitted to it.
  void confine_kernel_threads();

  io_uring* get() { return &ring_; }

 private:
  io_uring ring_{};
  file_identity file_;  // each ring has an inode of its own
  bool open_ = false;
};

}  // namespace tmsched::platform
