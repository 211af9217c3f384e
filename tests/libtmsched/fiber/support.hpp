// SPDX-License-Identifier: MIT
#pragma once

#include <gtest/gtest.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <tmsched/luts.hpp>

#include "libtmsched/fiber/fiber_context.hpp"

namespace tmsched::testing {

#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
inline constexpr bool under_sanitizer = true;  // which may take a megabyte for each fiber
#else
inline constexpr bool under_sanitizer = false;
#endif

// Workers beyond the machine's CPUs share those, so every test runs on any machine.
inline void use_workers(const char* count) { ASSERT_EQ(tmsched_configure("cpus", count), 0); }

inline context& this_context() { return *fiber::fiber_context::current(); }

// Not pthread_self(), which a compiler may call once for a whole function.
inline long os_thread() { return syscall(SYS_gettid); }

// Gives the caller's worker to other fibers meanwhile. False after a minute.
template <class Condition>
bool eventually(Condition holds) {
  for (const nanos limit = now() + 60 * second; !holds();) {
    if (now() > limit) return false;
    tmsched_luts_sleep(100 * microsecond);
  }
  return true;
}

}  // namespace tmsched::testing
