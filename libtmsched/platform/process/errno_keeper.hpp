// SPDX-License-Identifier: MIT
#pragma once

#include <cerrno>

namespace tmsched::platform {

// Restores errno at the end of a scope. The runtime makes its system calls inside the user's
// transactions and locks, where errno is the user's.
class errno_keeper {
 public:
  errno_keeper() = default;
  errno_keeper(const errno_keeper&) = delete;
  errno_keeper& operator=(const errno_keeper&) = delete;
  ~errno_keeper() { errno = saved_; }

 private:
  int saved_ = errno;
};

}  // namespace tmsched::platform
