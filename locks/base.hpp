// SPDX-License-Identifier: MIT
// What all of locks/ uses. This library replaces the locks of pthreads and OpenMP by ones whose
// holder is in a section, which the kernel avoids preempting, and whose waiters spin only while
// that pays. It uses only the runtime's public headers, so it has its own clock and futexes.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <ctime>

// Marks a function that takes the place of glibc's or libgomp's.
#define TMSCHED_REPLACES extern "C" [[gnu::visibility("default")]]

// Only valid in such a function itself.
#define TMSCHED_CALLER __builtin_return_address(0)

namespace tmsched::locks {

using nanos = int64_t;
using futex_word = std::atomic<uint32_t>;

inline constexpr nanos microsecond = 1'000;
inline constexpr nanos second = 1'000'000'000;
inline constexpr size_t cache_line = 128;  // with its prefetched neighbour

inline nanos now() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * second + time.tv_nsec;
}

// Views one of the program's objects, such as a pthread_cond_t, in our layout.
template <class Ours, class Theirs>
Ours& as(Theirs* object) {
  static_assert(sizeof(Ours) <= sizeof(Theirs));
  static_assert(alignof(Theirs) % alignof(Ours) == 0);
  return *static_cast<Ours*>(const_cast<void*>(static_cast<const volatile void*>(object)));
}

}  // namespace tmsched::locks
