// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/worker.hpp"

#include <pthread.h>

#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/fiber/team.hpp"
#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/futex.hpp"

namespace tmsched::fiber {
namespace {

constexpr nanos idle_spin = 10 * microsecond;  // about what a sleep and a wake-up cost
// In fibers. A thief holds its victim's mutex while it searches. Our choice, like the next.
constexpr size_t longest_search = 256;
constexpr unsigned overtaking_period = 4;  // one in this many who could overtake does not

}  // namespace

void worker::pin() {
  affinity_.adopt_this_thread();
  if (!affinity_.bind_new_thread(cpu_, inherited_)) {
    observe::fell_back("a fiber worker could not be pinned, and ran on any CPU");
  }
}

void worker::run() {
  pthread_setname_np(pthread_self(), "tmsched-worker");  // so its pin is not taken for a mask
  locks_kept_out::for_good();
  pin();
  const signal_stack for_overflows;
  host_ = host::of_this_thread(*open_slot(stand_in_));
  idle_.adopt_thread();

  while (!team_.finished()) {
    if (fiber_context* const next = pick()) {
      leave(next, departure::parks);
    } else if (!steal() && !spin_for_work()) {
      sleep();
    }
  }

  if (ring* const own = ring_.load()) own->close();
  ring_denied_ = false;
  close_slot(host_.slot);
  affinity_.forget_thread();
}

fiber_context* worker::pick(int avoided) {
  poll();
  if (waiting() == 0) return nullptr;
  const std::lock_guard hold(mutex_);
  fiber_context* next = queue_.front();
  if (next != nullptr && next->number() == avoided) next = run_queue::after(*next);
  if (next != nullptr) queue_.remove(*next);
  queue_.prefetch();
  return next;
}

void worker::leave(fiber_context* next, departure why) {
  fiber_context* const self = running_.load(std::memory_order_relaxed);
  left_ = self;
  left_because_ = why;
  if (self != nullptr) self->parked_.store(true, std::memory_order_relaxed);
  if (next != nullptr) {
    next->worker_ = this;
    next->slot_.store(host_.slot, std::memory_order_release);
    next->slice_over_.store(false, std::memory_order_relaxed);
    next->parked_.store(false, std::memory_order_relaxed);
  }
  running_.store(next, std::memory_order_release);
  switches_.add();
  (self != nullptr ? self->strand_ : idle_)
      .switch_to(next != nullptr ? next->strand_ : idle_, host_, why == departure::returns);
  (self != nullptr ? self->worker_ : this)->arrive();
}

void worker::arrive() {
  if (left_ == nullptr) return;
  if (left_because_ == departure::yields) left_->home().push(*left_);
  if (left_because_ == departure::parks) left_->fall_asleep();
}

void worker::push(fiber_context& ready) {
  const bool for_thieves = !ready.bound();
  {
    const std::lock_guard hold(mutex_);
    enqueue(ready);
    if (wake_locked() || (running() == nullptr && waiting() == 1)) return;
  }
  if (for_thieves) team_.wake_a_thief();
}

// A fiber inside an attempt may hold locks, so it overtakes the rest. Not every time, since it may
// be spinning until one of those has run.
void worker::enqueue(fiber_context& ready) {
  if (context::is_running(ready.activity.load(std::memory_order_relaxed)) &&
      ++overtakers_ % overtaking_period != 0) {
    queue_.push_front(ready);
  } else {
    queue_.push_back(ready);
  }
}

bool worker::take(fiber_context& wanted) {
  const std::lock_guard hold(mutex_);
  if (!queue_.contains(wanted)) return false;
  queue_.remove(wanted);
  return true;
}

std::vector<fiber_context*> worker::take_share() {
  std::vector<fiber_context*> taken;
  const std::lock_guard hold(mutex_);
  const size_t share = (waiting() + (running() != nullptr ? 1 : 0)) / 2;
  fiber_context* candidate = queue_.front();
  for (size_t seen = 0; candidate != nullptr && taken.size() < share && seen < longest_search;
       ++seen) {
    fiber_context& each = *std::exchange(candidate, run_queue::after(*candidate));
    if (each.bound()) continue;
    queue_.remove(each);
    taken.push_back(&each);
  }
  return taken;
}

std::vector<fiber_context*> worker::take_all() {
  std::vector<fiber_context*> taken;
  const std::lock_guard hold(mutex_);
  while (fiber_context* const each = queue_.front()) {
    queue_.remove(*each);
    taken.push_back(each);
  }
  return taken;
}

bool worker::steal() {
  const std::vector<fiber_context*> stolen = team_.steal_for(*this);
  if (stolen.empty()) return false;
  {
    const std::lock_guard hold(mutex_);
    for (fiber_context* each : stolen) queue_.push_back(*each);
  }
  if (stolen.size() > 1) team_.wake_a_thief();
  return true;
}

bool worker::spin_for_work() {
  for (const nanos limit = now() + idle_spin; now() < limit; platform::cpu_relax()) {
    poll();
    if (waiting() != 0) return true;
  }
  return false;
}

void worker::sleep() {
  ring* const own = ring_.load(std::memory_order_relaxed);
  const uint32_t place = own != nullptr && own->busy() ? in_ring : in_futex;
  {
    const std::lock_guard hold(mutex_);
    if (waiting() != 0 || team_.finished()) return;
    sleep_state_.store(place, std::memory_order_relaxed);
  }
  team_.worker_sleeps();
  if (!steal()) {
    const nanos deadline = next_timer_.load(std::memory_order_relaxed);
    if (place == in_ring) {
      own->wait(sleep_state_, in_ring, deadline);
    } else {
      platform::futex_wait(sleep_state_, in_futex, deadline);
    }
  }
  team_.worker_wakes();
  const std::lock_guard hold(mutex_);  // a waker is done with the ring before it can be closed
  sleep_state_.store(awake, std::memory_order_relaxed);
}

bool worker::wake() {
  const std::lock_guard hold(mutex_);
  return wake_locked();
}

bool worker::wake_locked() {
  if (!asleep()) return false;
  const uint32_t place = sleep_state_.exchange(awake);
  if (place == in_futex) platform::futex_wake(sleep_state_);
  if (place == in_ring) ring_.load()->interrupt();
  return place != awake;
}

void worker::poll() {
  const nanos due = next_timer_.load(std::memory_order_relaxed);
  if (due != never && due <= now()) fire_timers();
  ring* const own = ring_.load(std::memory_order_acquire);
  if (own != nullptr && own->busy()) own->collect();
}

void worker::add_timer(nanos deadline, fiber_context& sleeper) {
  const std::lock_guard hold(mutex_);
  timers_.emplace(deadline, &sleeper);
  note_next_timer();
}

void worker::remove_timer(nanos deadline, fiber_context& sleeper) {
  const std::lock_guard hold(mutex_);
  timers_.erase({deadline, &sleeper});
  note_next_timer();
}

void worker::note_next_timer() {
  next_timer_.store(timers_.empty() ? never : timers_.begin()->first, std::memory_order_relaxed);
}

void worker::fire_timers() {
  const nanos time = now();
  std::unique_lock hold(mutex_);
  while (!timers_.empty() && timers_.begin()->first <= time) {
    fiber_context* const sleeper = timers_.begin()->second;
    timers_.erase(timers_.begin());
    note_next_timer();
    hold.unlock();
    sleeper->resume();
    hold.lock();
  }
}

ring* worker::io_ring() {
  if (ring_denied_) return nullptr;
  if (ring_.load(std::memory_order_relaxed) == nullptr) ring_.store(new ring);
  ring* const own = ring_.load(std::memory_order_relaxed);
  if (own->open()) {
    const int cpu = affinity_.bound_cpu();
    if (std::exchange(ring_cpu_, cpu) != cpu) own->follow_mask();
    return own;
  }
  ring_denied_ = true;
  observe::fell_back("io_uring could not be set up: helper threads did the fibers' I/O");
  return nullptr;
}

}  // namespace tmsched::fiber
