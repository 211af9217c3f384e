// SPDX-License-Identifier: MIT
// Marks where a lock must not call into the runtime for the calling thread. A lock of
// <tmsched/lock.h> may be the allocator's, so it is also taken by C library calls that the runtime
// makes while it starts, attaches the thread or runs a worker's loop.
#pragma once

#include <utility>

namespace tmsched {

class locks_kept_out {
 public:
  locks_kept_out() : before_(std::exchange(now_, true)) {}
  locks_kept_out(const locks_kept_out&) = delete;
  locks_kept_out& operator=(const locks_kept_out&) = delete;
  ~locks_kept_out() { now_ = before_; }

  static void for_good() { now_ = true; }
  static bool applies() { return now_; }

 private:
  static constinit thread_local bool now_;  // in lock_calls.cpp
  const bool before_;
};

}  // namespace tmsched
