// SPDX-License-Identifier: MIT
#include "libtmsched/platform/process/blocked_thread.hpp"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstddef>
#include <cstdlib>
#include <string>

#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/line_reader.hpp"

namespace tmsched::platform {

// The file reads "NUMBER FIRST-ARGUMENT ..." while the thread is blocked in a system call.
uintptr_t futex_awaited_by(pid_t thread) {
  const errno_keeper keep;
  line_reader file(("/proc/self/task/" + std::to_string(thread) + "/syscall").c_str());
  const char* const line = file.next();
  char* rest = nullptr;
  return line != nullptr && strtol(line, &rest, 10) == SYS_futex ? strtoul(rest, nullptr, 16) : 0;
}

// Requeueing nobody has the kernel compare the word for us, and a bad address is only an error.
bool is_callers_mutex(uintptr_t futex) {
  const errno_keeper keep;
  const uintptr_t owner = futex + offsetof(pthread_mutex_t, __data.__owner);
  uint32_t unused = 0;
  return futex != 0 &&
         syscall(SYS_futex, owner, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0L, &unused, gettid()) == 0;
}

}  // namespace tmsched::platform
