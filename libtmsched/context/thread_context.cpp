// SPDX-License-Identifier: MIT
#include "libtmsched/context/thread_context.hpp"

#include <unistd.h>

#include <cerrno>
#include <utility>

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
  self.take_slot(0);
  return self;
}

void thread_context::reopen_slot(uint32_t depth) {
  new (&steering_) std::mutex;  // its holder, if any, is not in the child
  move_to(any_core);            // or all that the child starts would inherit one CPU
  take_slot(depth);
}

void thread_context::take_slot(uint32_t depth) {
  thread_id_ = gettid();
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
    parked_.store(true, std::memory_order_release);
    platform::futex_wait(sleep_state_, asleep, deadline);
    const std::lock_guard hold(steering_);
    parked_.store(false, std::memory_order_relaxed);
    if (std::exchange(steered_, false)) {
      const int saved = errno;
      sched_setaffinity(0, sizeof unsteered_affinity_, &unsteered_affinity_);
      errno = saved;
    }
  }
  sleep_state_.exchange(awake);  // an exchange, to see what came before a resume() that it erases
}

void thread_context::resume() {
  if (sleep_state_.exchange(resumed) == asleep) platform::futex_wake(sleep_state_);
}

// The kernel cannot know that the waker is about to sleep, and in a virtual machine it often wakes
// a thread on a busy CPU beside an idle one. Not done on machines of more than CPU_SETSIZE CPUs.
void thread_context::resume_on(const cpu_set_t& preferred) {
  if (parked_.load(std::memory_order_relaxed)) {
    const int saved = errno;
    const std::lock_guard hold(steering_);
    cpu_set_t& allowed = unsteered_affinity_;
    if (parked_.load(std::memory_order_acquire) && !steered_ &&
        sched_getaffinity(thread_id_, sizeof allowed, &allowed) == 0) {
      cpu_set_t both;
      CPU_AND(&both, &allowed, &preferred);
      steered_ = CPU_COUNT(&both) != 0 && !CPU_EQUAL(&both, &allowed) &&
                 sched_setaffinity(thread_id_, sizeof both, &both) == 0;
    }
    errno = saved;
  }
  resume();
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
