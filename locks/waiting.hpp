// SPDX-License-Identifier: MIT
// One wait for a lock, a condition or a barrier: its spins, and its report to the runtime.
//
// A wait has up to three stages. A brief spin reads no clock and reports nothing. A longer spin
// lasts as long as a spin_account allows, and ends at once if the awaited thread is off its CPU.
// Then the caller sleeps in its own way. contend() puts the three together for a lock.
//
// Each object belongs to the waiting thread. Nothing here orders memory: the caller's `look` or
// `take` must acquire.
#pragma once

#include <algorithm>

#include "locks/cpu.hpp"
#include "locks/futex.hpp"
#include "locks/spin_account.hpp"
#include "locks/thread.hpp"

namespace tmsched::locks {

// The length of a spin, in units of wake_cost(); our choice. A thread that sleeps takes several
// such units to get back on a CPU. With a shorter spin, two threads that wait for each other would
// go on sleeping once one of them had slept.
inline constexpr int wakes_per_short_spin = 8;

enum class progress : uint8_t { none, done, hopeless };

// Whether a spin that succeeds is credited to its account. It may have succeeded only because the
// spinner lost its CPU.
enum class pays : uint8_t { back, nothing };

// `look(thoroughly)` says how the wait stands. Only if `thoroughly` need it find out that spinning
// is hopeless, which takes longer.
class waiting {
 public:
  // `lock` is null if the wait is for something else.
  waiting(const volatile void* lock, const void* caller)
      : lock_(const_cast<const void*>(lock)), caller_(caller) {}

  // The first stage, before a `waiting` is made. Most waits are over sooner than the runtime could
  // be asked, the clock be read and the report be written. So after a spin that succeeded, the
  // runtime allows a number of these without being asked.
  template <class Look>
  static bool spin_briefly(Look& look) {
    if (this_thread.brief_spins == 0) return false;
    --this_thread.brief_spins;
    for (unsigned count = 1; count <= looks_per_brief_spin; ++count) {
      relax();
      const progress seen = look(count % looks_per_thorough_one == 0);
      if (seen != progress::none) return seen == progress::done;
    }
    return false;
  }

  // Spins for at most `patience`, by the process's wait strategy. True if `look` said `done`.
  template <class Look>
  static bool spin(nanos patience, Look& look) {
    if (is_only_thread()) return false;
    progress seen = progress::none;
    auto stop = [&, count = 0U]() mutable {
      return (seen = look(count++ % looks_per_thorough_one == 0)) != progress::none;
    };
    const auto call = [](void* given) -> int { return (*static_cast<decltype(stop)*>(given))(); };
    const int allowed = tmsched_lock_spin(call, &stop, static_cast<uint64_t>(patience));
    this_thread.skips_sections = false;  // that call may have taken up the module
    this_thread.brief_spins = seen == progress::done ? allowed : 0;
    return seen == progress::done;
  }

  template <class Look>
  bool spin(spin_account& account, Look& look, pays success = pays::back) {
    const nanos start = last_reading_;
    const nanos patience = account.patience(start, wake_cost());
    const bool done = spin(patience, look);
    if (done && success == pays::back) {
      account.saved_sleep(start, wake_cost());
    } else if (patience != 0) {
      account.wasted(start, std::min(now() - start, patience));
    }
    return done;
  }

  // Before another spin.
  void note_time() { last_reading_ = now(); }

  void report() const {
    if (!is_only_thread())
      tmsched_lock_waited(lock_, caller_, static_cast<uint64_t>(now() - start_));
  }

 private:
  static constexpr unsigned looks_per_brief_spin = 256;  // some microseconds
  static constexpr unsigned looks_per_thorough_one = 8;

  const void* const lock_;
  const void* const caller_;
  const nanos start_ = now();
  nanos last_reading_ = start_;
};

// The `look` of a thread that contends for a lock. `Contender` has:
//   bool seems_free()
//   bool take()          tries to take the lock, and to enter its section
//   tmsched_id holder()  or 0 if that is unknown
// Each attempt takes the lock's cache line from its holder, so a failed one backs off.
template <class Contender>
class lock_look {
 public:
  lock_look(Contender& lock, deadline limit) : lock_(lock), limit_(limit) {}

  progress operator()(bool thoroughly) {
    if (looks_to_skip_ != 0) {
      --looks_to_skip_;
    } else if (lock_.seems_free()) {
      if (lock_.take()) return progress::done;
      looks_to_skip_ = backoff_ = std::min(2 * backoff_, longest_backoff);
    }
    return thoroughly && (is_off_cpu(lock_.holder()) || limit_.has_passed()) ? progress::hopeless
                                                                             : progress::none;
  }

 private:
  static constexpr unsigned longest_backoff = 32;  // looks; a few transfers of a line between cores

  Contender& lock_;
  const deadline limit_;
  unsigned looks_to_skip_ = 0, backoff_ = 1;
};

template <class Contender>
bool try_take(Contender& lock) {
  return lock.seems_free() && lock.take();
}

inline constinit spin_account lock_spins(wakes_per_short_spin);

// After a failed attempt: spins and sleeps in turn until it has the lock, or returns ETIMEDOUT.
// `Contender` also has `bool sleep(deadline)`, which asks for a wake-up and returns as sleep_on().
template <class Contender>
[[gnu::noinline]] int contend(Contender& lock, const void* address, const void* caller,
                              deadline limit = {}) {
  lock_look look(lock, limit);
  if (waiting::spin_briefly(look)) return 0;
  waiting wait(address, caller);
  bool in_time = true;
  while (!wait.spin(lock_spins, look)) {
    in_time = lock.sleep(limit);
    if (!in_time || try_take(lock)) break;
    wait.note_time();
  }
  wait.report();
  return in_time ? 0 : ETIMEDOUT;
}

}  // namespace tmsched::locks
