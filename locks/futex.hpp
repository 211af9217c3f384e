// SPDX-License-Identifier: MIT
// Sleeping and waking on process-private futexes, and what a wake-up costs. None of it orders
// memory or changes errno.
#pragma once

#include <linux/futex.h>

#include <climits>

#include "locks/base.hpp"

namespace tmsched::locks {

// As POSIX gives it: a time on one of two clocks, or none.
struct deadline {
  clockid_t clock = CLOCK_MONOTONIC;
  const timespec* time = nullptr;

  bool has_valid_clock() const { return clock == CLOCK_MONOTONIC || clock == CLOCK_REALTIME; }
  bool has_valid_time() const {
    return time == nullptr || (time->tv_nsec >= 0 && time->tv_nsec < second);
  }
  bool has_passed() const;
};

// Sleeps while `word` holds `expected`, and may return early. False if the deadline has passed.
// Only a wake whose `group` has a bit in common with the sleeper's ends the sleep.
bool sleep_on(futex_word& word, uint32_t expected, deadline limit = {},
              uint32_t group = FUTEX_BITSET_MATCH_ANY);

// The same, as a cancellation point.
bool sleep_cancellably_on(futex_word& word, uint32_t expected, deadline limit);

// Sleeps for that long, and is no cancellation point.
inline constexpr nanos shortest_nap = 50 * microsecond;  // the kernel's usual timer slack
void nap(nanos length);

// `word` may have been freed. Whatever then lies there has to tolerate an early return anyway.
inline constexpr int everybody = INT_MAX;
void wake(futex_word* word, int sleepers, uint32_t group = FUTEX_BITSET_MATCH_ANY);

// What it lately took to wake one thread: the unit in which spinning is weighed against sleeping.
nanos wake_cost();

}  // namespace tmsched::locks
