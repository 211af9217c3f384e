// SPDX-License-Identifier: MIT
// Sleeping on a futex until a condition may have changed, with no lock around the condition.
//
// A waiter announces itself, checks the condition, and sleeps. A notifier changes the condition,
// and looks for waiters. Each has a fence between its two steps, so at least one sees the other.
#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <climits>
#include <cstdint>

namespace tmsched::tools {

class event_count {
 public:
  class waiter {
   public:
    explicit waiter(event_count& events) : events_(events) {
      ++events_.waiters_;
      seen_ = events_.count_;
      std::atomic_thread_fence(std::memory_order_seq_cst);  // pairs with the one in notify()
    }
    waiter(const waiter&) = delete;
    ~waiter() { --events_.waiters_; }

    // Returns at once if there was a notification since the announcement, and may return early.
    void sleep() const { syscall(SYS_futex, &events_.count_, FUTEX_WAIT_PRIVATE, seen_, nullptr); }

   private:
    event_count& events_;
    uint32_t seen_;
  };

  void notify_one() { notify(1); }
  void notify_all() { notify(INT_MAX); }

 private:
  void notify(int most) {
    std::atomic_thread_fence(std::memory_order_seq_cst);  // pairs with the one in waiter()
    if (waiters_ == 0) return;
    ++count_;
    syscall(SYS_futex, &count_, FUTEX_WAKE_PRIVATE, most);
  }

  std::atomic<uint32_t> count_{0};
  std::atomic<uint32_t> waiters_{0};
};

}  // namespace tmsched::tools
