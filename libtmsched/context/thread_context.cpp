// SPDX-License-Identifier: MIT
#include "libtmsched/context/thread_context.hpp"

#include <cerrno>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/futex.hpp"

namespace tmsched {
namespace {

constexpr size_t sets_per_mask = 8192 / CPU_SETSIZE;  // x86-64 kernels have at most 8,192 CPUs
constexpr size_t mask_bytes = sets_per_mask * sizeof(cpu_set_t);

}  // namespace

thread_context::thread_context(uint32_t id) : context(id) { slot_.store(&stand_in_); }

context* thread_context::make(uint32_t id) { return new thread_context(id); }

thread_context& thread_context::open() {
  auto& self = static_cast<thread_context&>(directory::take(make));
  self.reopen_slot(0);
  return self;
}

void thread_context::reopen_slot(uint32_t depth) {
  tmsched_slot* const slot = open_slot(stand_in_);
  __atomic_store_n(&slot->section, depth, __ATOMIC_RELAXED);
  slot_.store(slot, std::memory_order_release);
}

void thread_context::close() {
  move_to(any_core);
  close_slot(slot_.exchange(&stand_in_));
  directory::give_back(*this, make);
}

void thread_context::park(nanos deadline) {
  uint32_t expected = awake;
  if (sleep_state_.compare_exchange_strong(expected, asleep)) {
    parked_.store(true, std::memory_order_relaxed);
    platform::futex_wait(sleep_state_, asleep, deadline);
    parked_.store(false, std::memory_order_relaxed);
  }
  sleep_state_.exchange(awake);  // an exchange, to see what came before a resume() that it erases
}

void thread_context::resume() {
  if (sleep_state_.exchange(resumed) == asleep) platform::futex_wake(sleep_state_);
}

void thread_context::hand_core_to(context& next, nanos deadline) {
  next.resume();
  park(deadline);
}

// Never to a CPU that the thread's own affinity rules out.
void thread_context::move_to(int core) {
  if (core == core_) return;
  const int saved = errno;
  if (own_affinity_ == nullptr) {
    own_affinity_ = std::make_unique<cpu_set_t[]>(sets_per_mask);
    sched_getaffinity(0, mask_bytes, own_affinity_.get());
  }
  if (core == any_core) {
    sched_setaffinity(0, mask_bytes, own_affinity_.get());
    own_affinity_.reset();
  } else {
    const std::vector<int>& cpus = platform::allowed_cpus();
    const auto cpu = static_cast<size_t>(cpus[static_cast<size_t>(core) % cpus.size()]);
    if (CPU_ISSET_S(cpu, mask_bytes, own_affinity_.get())) {
      cpu_set_t only[sets_per_mask] = {};
      CPU_SET_S(cpu, mask_bytes, only);
      sched_setaffinity(0, mask_bytes, only);
    }
  }
  core_ = core;
  errno = saved;
}

}  // namespace tmsched
