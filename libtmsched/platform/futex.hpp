// SPDX-License-Identifier: MIT
// Process-private futexes. Both calls leave errno alone, since they run in the middle of the user's
// code.
#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdint>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::platform {

// Sleeps while `word` holds `expected`, at most until `deadline`. May return early.
inline void futex_wait(std::atomic<uint32_t>& word, uint32_t expected, nanos deadline) {
  const int saved = errno;
  const timespec time{deadline / second, deadline % second};
  syscall(SYS_futex, &word, FUTEX_WAIT_BITSET_PRIVATE, expected,
          deadline == never ? nullptr : &time, nullptr, FUTEX_BITSET_MATCH_ANY);
  errno = saved;
}

inline void futex_wake(std::atomic<uint32_t>& word, int count = 1) {
  const int saved = errno;
  syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, count);
  errno = saved;
}

}  // namespace tmsched::platform
