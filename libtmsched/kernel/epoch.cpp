// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/epoch.hpp"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <ctime>

#include "libtmsched/kernel/client.hpp"

namespace tmsched::kernel {
namespace {

// Both kinds of waiter can meet on one slot, because the administrator can switch the module's
// waits off at any time.
constexpr uint32_t futex_waiter = TMSCHED_WAITER_KERNEL << 1U;

int futex(uint32_t& word, int operation, uint32_t value, const timespec* timeout) {
  const int saved = errno;
  const int result = syscall(SYS_futex, &word, operation, value, timeout) < 0 ? -errno : 0;
  errno = saved;
  return result;
}

wait_result result_of(int error) {
  if (error == -ETIMEDOUT) return wait_result::timed_out;
  return error == -EINTR ? wait_result::interrupted : wait_result::ended;
}

wait_result sleep_on_futex(tmsched_slot& winner, uint32_t epoch, std::chrono::nanoseconds timeout) {
  using std::chrono::nanoseconds;
  const auto start = std::chrono::steady_clock::now();
  for (;;) {
    std::atomic_ref(winner.waiters).fetch_or(futex_waiter, std::memory_order_seq_cst);
    if (std::atomic_ref(winner.epoch).load(std::memory_order_seq_cst) != epoch) {
      return wait_result::ended;
    }
    const nanoseconds spent = std::chrono::steady_clock::now() - start;
    if (spent >= timeout) return wait_result::timed_out;
    const int64_t left = (timeout - spent).count();
    const timespec relative{left / std::nano::den, left % std::nano::den};
    if (futex(winner.epoch, FUTEX_WAIT_PRIVATE, epoch, &relative) == -EINTR) {
      return wait_result::interrupted;
    }
  }
}

int ask_module(unsigned long request, const tmsched_slot& winner, uint32_t epoch,
               std::chrono::nanoseconds timeout) {
  const auto index = index_of(&winner);
  if (!index) return -ENODEV;
  tmsched_wait wait{*index, epoch, static_cast<uint64_t>(std::max<int64_t>(timeout.count(), 0))};
  return call(request, &wait);
}

}  // namespace

void release_waiters(tmsched_slot& own) {
  const uint32_t marks = std::atomic_ref(own.waiters).exchange(0, std::memory_order_seq_cst);
  // That may have wiped the mark of a thread that already waits for the new epoch: end it too.
  std::atomic_ref(own.epoch).fetch_add(1, std::memory_order_seq_cst);
  if ((marks & futex_waiter) != 0) futex(own.epoch, FUTEX_WAKE_PRIVATE, INT_MAX, nullptr);
  if ((marks & TMSCHED_WAITER_KERNEL) != 0) call(TMSCHED_IOC_RELEASE);
}

wait_outcome sleep_until_end(tmsched_slot& winner, uint32_t epoch,
                             std::chrono::nanoseconds timeout) {
  const int error = ask_module(TMSCHED_IOC_WAIT, winner, epoch, timeout);
  if (error == 0 || error == -ESRCH || error == -ETIMEDOUT || error == -EINTR) {
    return {result_of(error), true};
  }
  return {sleep_on_futex(winner, epoch, timeout), false};
}

wait_outcome demote_until_end(tmsched_slot& winner, uint32_t epoch,
                              std::chrono::nanoseconds lease) {
  const int error = ask_module(TMSCHED_IOC_DEMOTE, winner, epoch, lease);
  if (error == 0) return {wait_result::demoted, true};
  if (error == -EALREADY || error == -ESRCH) return {wait_result::ended, true};
  return sleep_until_end(winner, epoch, lease);
}

void end_demotion(const tmsched_slot& own) {
  if (__atomic_load_n(&own.demoted, __ATOMIC_RELAXED) != 0) call(TMSCHED_IOC_RESTORE);
}

}  // namespace tmsched::kernel
