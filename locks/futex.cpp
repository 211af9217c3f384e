// SPDX-License-Identifier: MIT
#include "locks/futex.hpp"

#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <tuple>

namespace tmsched::locks {
namespace {

// The bounds span bare metal to an emulator. A longer sample means that the woken thread has
// preempted its waker.
constexpr nanos least_wake_cost = 1 * microsecond, greatest_wake_cost = 50 * microsecond;
constexpr unsigned wakes_per_sample = 4;  // our choice, like the next
constexpr nanos median_step_divisor = 8;

alignas(cache_line) std::atomic<nanos> median_wake_cost{4 * microsecond};
constinit thread_local unsigned wakes = 0;

// A step of a fixed share towards each sample settles at their median.
void note_wake_cost(nanos sample) {
  const nanos known = wake_cost();
  const nanos next = known + (sample > known ? known : -known) / median_step_divisor;
  median_wake_cost.store(std::clamp(next, least_wake_cost, greatest_wake_cost),
                         std::memory_order_relaxed);
}

}  // namespace

bool deadline::has_passed() const {
  if (time == nullptr) return false;
  timespec present{};
  clock_gettime(clock, &present);
  return std::tie(present.tv_sec, present.tv_nsec) >= std::tie(time->tv_sec, time->tv_nsec);
}

bool sleep_on(futex_word& word, uint32_t expected, deadline limit, uint32_t group) {
  if (limit.time != nullptr && limit.time->tv_sec < 0) return false;  // the kernel would refuse it
  const int saved = errno;
  const int operation =
      FUTEX_WAIT_BITSET_PRIVATE | (limit.clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0);
  const bool late =
      syscall(SYS_futex, &word, operation, expected, limit.time, nullptr, group) != 0 &&
      errno == ETIMEDOUT;
  errno = saved;
  return !late;
}

// This file is compiled without exception tables, so unwinding may start at any instruction.
bool sleep_cancellably_on(futex_word& word, uint32_t expected, deadline limit) {
  int before = PTHREAD_CANCEL_DEFERRED;
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &before);
  const bool in_time = sleep_on(word, expected, limit);
  pthread_setcanceltype(before, nullptr);
  return in_time;
}

void nap(nanos length) {
  const nanos end = now() + length;
  const timespec time{end / second, end % second};
  futex_word never_changes{0};
  sleep_on(never_changes, 0, {CLOCK_MONOTONIC, &time});
}

void wake(futex_word* word, int sleepers, uint32_t group) {
  const int saved = errno;
  const bool timed = wakes++ % wakes_per_sample == 0;
  const nanos start = timed ? now() : 0;
  const long woken =
      syscall(SYS_futex, word, FUTEX_WAKE_BITSET_PRIVATE, sleepers, nullptr, nullptr, group);
  if (timed && woken > 0) note_wake_cost((now() - start) / woken);
  errno = saved;
}

nanos wake_cost() { return median_wake_cost.load(std::memory_order_relaxed); }

}  // namespace tmsched::locks
