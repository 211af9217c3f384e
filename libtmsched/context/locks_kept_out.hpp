// SPDX-License-Identifier: MIT
// Marks a scope in which the locks of <tmsched/lock.h> must not call into the runtime for the
// calling thread. Such a lock may be the allocator's, so the runtime itself takes it, through the C
// library, while it starts, attaches a thread or runs a worker's loop. Calling back would recurse.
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
