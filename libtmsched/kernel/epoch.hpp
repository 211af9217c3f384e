// SPDX-License-Identifier: MIT
// Waiting until another thread's attempt ends: asleep, or running at low priority. The schedulers
// `kernel-ser` and `kernel-soft` are built on it.
//
// A thread's *epoch* is a counter in its slot that it advances after an attempt. The loser of a
// conflict reads the winner's epoch, checks that the attempt still runs, and passes that epoch
// here. The loser sets `waiters` and then reads the epoch, and the winner does the reverse, all
// seq_cst, so no wake-up is lost. Any slot will do: the module serves its own, and a futex stands
// in for the rest, which must outlive their waiters.
#pragma once

#include <tmsched/uapi.h>

#include <atomic>
#include <chrono>
#include <cstdint>

namespace tmsched::kernel {

enum class wait_result : uint8_t {
  ended,        // the epoch is over, or its thread is gone
  timed_out,    // the time-out, or the administrator's cap on it, has passed
  interrupted,  // by a signal
  demoted,      // demote_until_end only: the caller runs on, at the lowest priority
};

struct wait_outcome {
  wait_result result;
  bool by_module;  // false if a futex stood in
};

inline uint32_t current_epoch(tmsched_slot& slot) {
  return std::atomic_ref(slot.epoch).load(std::memory_order_acquire);
}

// The slow half of end_epoch.
void release_waiters(tmsched_slot& own);

// The slot's own thread calls this after every commit and abort, and before it detaches.
// It makes a system call only if somebody waits.
inline void end_epoch(tmsched_slot& own) {
  // Pairs with the waiter, who sets `waiters` and then reads `epoch`: one sees the other.
  std::atomic_ref(own.epoch).fetch_add(1, std::memory_order_seq_cst);
  if (std::atomic_ref(own.waiters).load(std::memory_order_seq_cst) != 0) release_waiters(own);
}

// Sleeps until the winner's epoch is no longer `epoch`.
wait_outcome sleep_until_end(tmsched_slot& winner, uint32_t epoch,
                             std::chrono::nanoseconds timeout);

// Lowers the caller's priority and returns. The module restores it when the epoch or the lease
// ends. Where that cannot be done (no module, a real-time caller) this is sleep_until_end.
wait_outcome demote_until_end(tmsched_slot& winner, uint32_t epoch, std::chrono::nanoseconds lease);

// Gives the caller its own policy back now, if it is demoted. An older module leaves that to the
// winner or the lease.
void end_demotion(const tmsched_slot& own);

}  // namespace tmsched::kernel
