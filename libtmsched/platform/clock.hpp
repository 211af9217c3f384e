// SPDX-License-Identifier: MIT
// Time, as plain nanoseconds of the monotonic clock.
#pragma once

#include <cstdint>
#include <ctime>

namespace tmsched {

using nanos = int64_t;

inline constexpr nanos microsecond = 1'000;
inline constexpr nanos millisecond = 1'000'000;
inline constexpr nanos second = 1'000'000'000;
inline constexpr nanos never = INT64_MAX;

inline nanos now() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * second + time.tv_nsec;
}

// start + length, or `never` where that does not fit.
inline nanos after(nanos start, nanos length) {
  return length > never - start ? never : start + length;
}

// The coarse clock costs a few nanoseconds, and never a system call.
inline nanos coarse_now() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return time.tv_sec * second + time.tv_nsec;
}

}  // namespace tmsched
