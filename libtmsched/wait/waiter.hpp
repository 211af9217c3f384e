// SPDX-License-Identifier: MIT
#pragma once

#include <sched.h>
#include <tmsched/uapi.h>

#include <atomic>
#include <cstdint>

#include "libtmsched/kernel/absence.hpp"
#include "libtmsched/observe/counters.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/cpu.hpp"
#include "libtmsched/wait/rule.hpp"

namespace tmsched::wait {

// How many threads have been resumed from a sleep, and have yet to get a CPU.
alignas(cache_line) inline std::atomic<int> woken_threads{0};

// What a wait strategy needs of the context that waits, and of the one that it waits for.
// Waiters are never freed, so a stale pointer is safe to read and to resume.
class waiter {
 public:
  waiter(const waiter&) = delete;
  waiter& operator=(const waiter&) = delete;

  // Sleeps until resume() or `deadline`, and may return early. A resume() that came since the
  // last park() makes it return at once.
  virtual void park(nanos deadline) = 0;
  virtual void resume() = 0;

  // Called now and then while spinning. A fiber lets the others of its worker run.
  virtual void share_core() {}
  virtual bool shares_thread() const { return false; }

  // The slot of the OS thread that runs it: the module's, or a private one that says "on a CPU".
  tmsched_slot& slot() const { return *slot_.load(std::memory_order_relaxed); }

  bool is_parked() const { return parked_.load(std::memory_order_relaxed); }

  // True only if it is known not to run: without the module, preemption does not show.
  bool off_cpu() const {
    return is_parked() ||
           __atomic_load_n(&slot_.load(std::memory_order_acquire)->on_cpu, __ATOMIC_RELAXED) == 0;
  }

  // A guess that needs no module: one that last noted the caller's CPU is not running on it.
  bool seems_off_cpu() const {
    const int noted = cpu_.load(std::memory_order_relaxed);
    return off_cpu() || (noted >= 0 && noted == sched_getcpu());
  }
  void note_cpu() { cpu_.store(sched_getcpu(), std::memory_order_relaxed); }
  void forget_cpu() { cpu_.store(-1, std::memory_order_relaxed); }

  // If true, the call was as good as a platform::heavy_fence() that returns true, towards this
  // context alone: what it did before some point is visible to the caller from now on, and after
  // that point it sees all that the caller stored before the call. False promises nothing.
  //
  // The slot may pass to another thread during the call. That is harmless as long as a thread takes
  // it out of `slot_` with a seq_cst exchange before it detaches: the exchange is then that point.
  // A fiber changes slots without a fence, so its last worker's absence says nothing about it.
  bool is_fenced_by_absence() const {
    // Spares the fence where the answer is no.
    if (!kernel::seems_absent(*slot_.load(std::memory_order_acquire)) || shares_thread()) {
      return false;
    }
    std::atomic_thread_fence(std::memory_order_seq_cst);  // before the choice of the slot, too
    return kernel::is_absent(*slot_.load(std::memory_order_acquire));
  }

  const uint32_t id;  // from 1, and dense
  observe::counters counters;

 protected:
  explicit waiter(uint32_t id) : id(id) {}
  ~waiter() = default;

  std::atomic<tmsched_slot*> slot_{nullptr};
  std::atomic<bool> parked_{false};
  std::atomic<int> cpu_{-1};

 public:
  // What `hybrid` has learnt about this waiter's waits.
  nanos spin_allowance = 20 * microsecond;
  recent_lengths recent_waits{};
  nanos no_slowing_until = 0;
  // Set by park(): its last sleep was ended from the CPU that it had left. A spin would then only
  // have kept the waker from running.
  bool waker_took_cpu = false;
};

}  // namespace tmsched::wait
