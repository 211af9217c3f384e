// SPDX-License-Identifier: MIT
// pthread_cond_t: a queue of waiters, first come first served, each with a futex on its own stack.
//
// glibc still initialises it, to zeros and two flags. A waiter joins the queue before it releases
// the mutex, so the mutex orders that before any signal which must reach it. A signaller takes
// waiters out of the queue under the queue's lock, and tells them only after releasing that: from
// then on the condition may be destroyed. Destroying waits until no waiter can touch it any more.
#include <cstddef>
#include <utility>

#include "locks/glibc.hpp"
#include "locks/mutex.hpp"
#include "locks/waiting.hpp"

namespace tmsched::locks {
namespace {

constinit spin_account condition_spins(wakes_per_short_spin);

struct waiter {
  enum : uint32_t { awake, asleep, signalled };

  bool is_signalled() const { return state.load(std::memory_order_acquire) == signalled; }

  // It may be gone as soon as its state has changed.
  void signal() {
    futex_word* const word = &state;
    if (word->exchange(signalled, std::memory_order_release) == asleep) wake(word, 1);
  }

  // False if the deadline came first.
  bool sleep(deadline limit, decltype(sleep_cancellably_on)* how) {
    uint32_t expected = awake;
    state.compare_exchange_strong(expected, asleep, std::memory_order_relaxed);
    while (!is_signalled()) {
      if (!how(state, asleep, limit)) return false;
    }
    return true;
  }

  futex_word state{awake};
  bool is_queued = true;  // this and the links are under the queue's lock
  waiter* next = nullptr;
  waiter* previous = nullptr;
};

class condition {
 public:
  bool is_shared() const { return (glibc_flags() & 1U) != 0; }
  clockid_t clock() const { return (glibc_flags() & 2U) != 0 ? CLOCK_MONOTONIC : CLOCK_REALTIME; }

  void join(waiter& self) {
    lock();
    users_.fetch_add(one_user, std::memory_order_relaxed);
    self.previous = last_;
    last_ = &self;
    link_after(self.previous, &self);
    unlock();
  }

  // False if a signal was meant for it, which it has then received.
  bool withdraw(waiter& self) {
    lock();
    const bool was_queued = self.is_queued;
    if (was_queued) unlink(self);
    unlock();
    if (!was_queued) {
      self.sleep({},
                 [](futex_word& word, uint32_t value, deadline) { return sleep_on(word, value); });
    }
    return was_queued;
  }

  // A waiter's last access.
  void depart() {
    futex_word* const users = &users_;
    if (users->fetch_sub(one_user, std::memory_order_release) == (one_user | being_destroyed)) {
      wake(users, everybody);
    }
  }

  void signal(int most) {
    if (first_.load(std::memory_order_relaxed) == nullptr) return;
    lock();
    waiter* chosen = first_.load(std::memory_order_relaxed);
    int count = 0;
    for (waiter* each = chosen; each != nullptr && count < most; each = each->next, ++count)
      unlink(*each);
    unlock();
    for (; count != 0; --count) std::exchange(chosen, chosen->next)->signal();
  }

  void destroy() {
    if (users_.load(std::memory_order_acquire) == 0 || process_ != own_process()) return;
    uint32_t seen = users_.fetch_or(being_destroyed, std::memory_order_acquire) | being_destroyed;
    for (; seen != being_destroyed; seen = users_.load(std::memory_order_acquire))
      sleep_on(users_, seen);
    users_.store(0, std::memory_order_relaxed);
  }

 private:
  static constexpr uint32_t being_destroyed = 1, one_user = 2;
  static constexpr uint32_t lock_has_sleepers = 1;

  uint32_t glibc_flags() const {
    return glibcs_[0].load(std::memory_order_relaxed) | glibcs_[2].load(std::memory_order_relaxed);
  }

  // The lock word names the holder's process. So the child of a fork finds the lock free, and
  // forgets waiters that it did not inherit, whose stacks it will use again.
  void lock() {
    const pid_t process = own_process();
    const uint32_t held = static_cast<uint32_t>(process) << 1U;
    if (uint32_t free = 0; !lock_.compare_exchange_strong(free, held, std::memory_order_acquire)) {
      while ((lock_.exchange(held | lock_has_sleepers, std::memory_order_acquire) &
              ~lock_has_sleepers) == held) {
        sleep_on(lock_, held | lock_has_sleepers);
      }
    }
    if (process_ == process) return;
    process_ = process;
    first_.store(last_ = nullptr, std::memory_order_relaxed);
    users_.store(0, std::memory_order_relaxed);
  }

  void unlock() {
    futex_word* const word = &lock_;
    if ((word->exchange(0, std::memory_order_release) & lock_has_sleepers) != 0) wake(word, 1);
  }

  void link_after(waiter* previous, waiter* next) {
    if (previous != nullptr) {
      previous->next = next;
    } else {
      first_.store(next, std::memory_order_relaxed);
    }
  }

  // Leaves its own link to the next as it is.
  void unlink(waiter& leaving) {
    leaving.is_queued = false;
    link_after(leaving.previous, leaving.next);
    (leaving.next != nullptr ? leaving.next->previous : last_) = leaving.previous;
  }

  std::atomic<waiter*> first_;
  waiter* last_;
  futex_word lock_;
  futex_word users_;  // waiters that may still touch it
  pid_t process_;     // whose waiters those are
  // glibc 2.41 moved its flags from the last of these to the first. In ours the other one stays 0.
  std::atomic<uint32_t> glibcs_[3];
  static_assert(offsetof(pthread_cond_t, __data.__wrefs) == 28 ||
                offsetof(pthread_cond_t, __data.__wrefs) == 36);
};

// Runs `action` if the thread's cancellation unwinds the scope.
template <class Action>
class on_cancellation {
 public:
  explicit on_cancellation(Action action) : action_(action) {}
  on_cancellation(const on_cancellation&) = delete;
  ~on_cancellation() {
    if (armed_) action_();
  }
  void disarm() { armed_ = false; }

 private:
  Action action_;
  bool armed_ = true;
};

template <class Wait>
int wait_in_glibc(pthread_mutex_t* mutex, const void* caller, Wait wait) {
  leave_section_of(mutex, caller);
  const int result = wait();
  enter_section_of(mutex);
  return result;
}

// False if the deadline came first.
bool await_signal(waiter& self, deadline limit, const void* caller) {
  const auto look = [&](bool thoroughly) {
    if (self.is_signalled()) return progress::done;
    return thoroughly && limit.has_passed() ? progress::hopeless : progress::none;
  };
  waiting wait(nullptr, caller);
  const bool signalled =
      wait.spin(condition_spins, look) || self.sleep(limit, sleep_cancellably_on);
  wait.report();
  return signalled;
}

int wait_for_signal(pthread_cond_t* object, pthread_mutex_t* mutex, deadline limit,
                    const void* caller) {
  auto& queue = as<condition>(object);
  if (!limit.has_valid_clock() || !limit.has_valid_time()) return EINVAL;
  pthread_testcancel();

  waiter self;
  // A waiter that does not return for its signal passes that on.
  const auto abandon = [&] {
    if (!queue.withdraw(self)) queue.signal(1);
    queue.depart();
  };
  queue.join(self);
  if (const int error = release_for_wait(mutex, caller)) {
    abandon();
    return error;
  }

  on_cancellation cleanup([&] {
    abandon();
    retake_after_wait(mutex, caller);
  });
  const bool signalled = await_signal(self, limit, caller) || !queue.withdraw(self);
  cleanup.disarm();
  queue.depart();
  const int error = retake_after_wait(mutex, caller);
  return error != 0 || signalled ? error : ETIMEDOUT;
}

}  // namespace
}  // namespace tmsched::locks

using namespace tmsched::locks;

// A program that asks for no version would get glibc's oldest, and our other functions.
TMSCHED_REPLACES int pthread_cond_init(pthread_cond_t* object,
                                       const pthread_condattr_t* attributes) noexcept {
  return glibc::cond_init(object, attributes);
}

TMSCHED_REPLACES int pthread_cond_wait(pthread_cond_t* object, pthread_mutex_t* mutex) {
  if (as<condition>(object).is_shared()) {
    return wait_in_glibc(mutex, TMSCHED_CALLER, [&] { return glibc::cond_wait(object, mutex); });
  }
  return wait_for_signal(object, mutex, {}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_cond_timedwait(pthread_cond_t* object, pthread_mutex_t* mutex,
                                            const timespec* time) {
  if (as<condition>(object).is_shared()) {
    return wait_in_glibc(mutex, TMSCHED_CALLER,
                         [&] { return glibc::cond_timedwait(object, mutex, time); });
  }
  return wait_for_signal(object, mutex, {as<condition>(object).clock(), time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_cond_clockwait(pthread_cond_t* object, pthread_mutex_t* mutex,
                                            clockid_t clock, const timespec* time) {
  if (as<condition>(object).is_shared()) {
    return wait_in_glibc(mutex, TMSCHED_CALLER,
                         [&] { return glibc::cond_clockwait(object, mutex, clock, time); });
  }
  return wait_for_signal(object, mutex, {clock, time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_cond_signal(pthread_cond_t* object) noexcept {
  if (as<condition>(object).is_shared()) return glibc::cond_signal(object);
  as<condition>(object).signal(1);
  return 0;
}

TMSCHED_REPLACES int pthread_cond_broadcast(pthread_cond_t* object) noexcept {
  if (as<condition>(object).is_shared()) return glibc::cond_broadcast(object);
  as<condition>(object).signal(everybody);
  return 0;
}

TMSCHED_REPLACES int pthread_cond_destroy(pthread_cond_t* object) noexcept {
  if (as<condition>(object).is_shared()) return glibc::cond_destroy(object);
  as<condition>(object).destroy();
  return 0;
}
