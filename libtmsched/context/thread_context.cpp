// SPDX-License-Identifier: MIT
#include "libtmsched/context/thread_context.hpp"

#include <sched.h>
#include <sys/resource.h>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/futex.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"

namespace tmsched {

thread_context::thread_context(uint32_t id) : context(id) { slot_.store(&stand_in_); }

context* thread_context::make(uint32_t id) { return new thread_context(id); }

thread_context& thread_context::open() {
  auto& self = static_cast<thread_context&>(directory::take(make));
  self.affinity_.adopt_this_thread();
  self.take_slot(0);
  return self;
}

void thread_context::reopen_slot(uint32_t depth) {
  affinity_.adopt_this_thread();
  move_to(any_core);  // or all that the child starts would inherit one CPU
  take_slot(depth);
}

void thread_context::take_slot(uint32_t depth) {
  tmsched_slot* const slot = open_slot(stand_in_);
  __atomic_store_n(&slot->section, depth, __ATOMIC_RELAXED);
  slot_.store(slot, std::memory_order_release);
}

void thread_context::reconsider_slot() {
  tmsched_slot* const better = open_better_slot(slot(), stand_in_);
  if (better == nullptr) return;
  drop_lock_sections();
  __atomic_store_n(&better->mode, slot().mode, __ATOMIC_RELAXED);
  close_slot(slot_.exchange(better));
}

void thread_context::close() {
  // A signal handler may end a thread in its sleep.
  if (parked_.exchange(false) && sleep_state_.exchange(awake) == resumed) {
    wait::woken_threads.fetch_sub(1, std::memory_order_relaxed);
  }
  move_to(any_core);
  affinity_.forget_thread();
  close_slot(slot_.exchange(&stand_in_));
  directory::give_back(*this, make);
}

void thread_context::park(nanos deadline) {
  const int cpu = sched_getcpu();
  uint32_t expected = awake;
  const bool sleeps = sleep_state_.compare_exchange_strong(expected, asleep);
  if (sleeps) {
    ++parks_;
    parked_.store(true, std::memory_order_release);
    platform::futex_wait(sleep_state_, asleep, deadline);
    parked_.store(false, std::memory_order_relaxed);
  }
  // An exchange, to see what came before a resume() that it erases.
  const bool woken = sleep_state_.exchange(awake) == resumed;
  if (woken && sleeps) wait::woken_threads.fetch_sub(1, std::memory_order_relaxed);
  waker_took_cpu = woken && cpu >= 0 && waker_cpu_.load(std::memory_order_relaxed) == cpu;
}

void thread_context::resume() {
  waker_cpu_.store(sched_getcpu(), std::memory_order_relaxed);
  if (sleep_state_.exchange(resumed) != asleep) return;
  wait::woken_threads.fetch_add(1, std::memory_order_relaxed);
  platform::futex_wake(sleep_state_);
}

// A park whose futex wait returned at once is subtracted too, and hides one of the program's
// sleeps.
context::switches thread_context::count_switches() const {
  const platform::errno_keeper keep;
  rusage used{};
  if (getrusage(RUSAGE_THREAD, &used) != 0) return {};
  return {static_cast<uint64_t>(used.ru_nvcsw) - parks_, static_cast<uint64_t>(used.ru_nivcsw)};
}

// Never to a CPU that the program's mask for the thread rules out.
void thread_context::move_to(int core) {
  if (core == core_) return;
  core_ = core;
  if (core == any_core) return affinity_.unbind();
  affinity_.bind(platform::allowed_cpu_mask().at(static_cast<unsigned>(core)));
}

}  // namespace tmsched
