// SPDX-License-Identifier: MIT
// One wait for a lock, a condition or a barrier: its spins, and its report.
#pragma once

#include <algorithm>

#include "locks/futex.hpp"
#include "locks/spin_account.hpp"
#include "locks/thread.hpp"

namespace tmsched::locks {

// A thread that sleeps is back on a CPU after some wake-ups' time, so a spin that is any shorter
// would never again meet a partner that has once slept.
inline constexpr int wakes_per_short_spin = 8;

enum class progress : uint8_t { none, done, hopeless };

class waiting {
 public:
  // `lock` is null if the wait is for something else.
  waiting(const volatile void* lock, const void* caller)
      : lock_(const_cast<const void*>(lock)), caller_(caller) {}

  // Calls `look` until that says more than `none`, for at most `patience`. True if it said `done`.
  template <class Look>
  static bool spin(nanos patience, Look look) {
    progress seen = progress::none;
    auto stop = [&] { return (seen = look()) != progress::none; };
    const auto call = [](void* given) -> int { return (*static_cast<decltype(stop)*>(given))(); };
    if (!is_only_thread()) tmsched_lock_spin(call, &stop, static_cast<uint64_t>(patience));
    return seen == progress::done;
  }

  template <class Look>
  bool spin(spin_account& account, Look look) {
    const nanos patience = account.patience(last_reading_, wake_cost());
    const nanos start = last_reading_;
    if (spin(patience, look)) {
      account.saved_sleep(start, wake_cost());
      return true;
    }
    if (patience != 0) account.wasted(start, std::min(now() - start, patience));
    return false;
  }

  // Before another spin.
  void note_time() { last_reading_ = now(); }

  void report() const {
    if (!is_only_thread())
      tmsched_lock_waited(lock_, caller_, static_cast<uint64_t>(now() - start_));
  }

 private:
  const void* const lock_;
  const void* const caller_;
  const nanos start_ = now();
  nanos last_reading_ = start_;
};

// Each look at a held lock takes its cache line from the holder, so looks grow rarer.
class backoff {
 public:
  bool is_due() {
    if (++pauses_ < gap_) return false;
    pauses_ = 0;
    gap_ = std::min(2 * gap_, longest_gap);
    return true;
  }

 private:
  static constexpr unsigned longest_gap = 32;  // pauses: a few transfers of a line between cores
  unsigned pauses_ = 0, gap_ = 1;
};

// What a contender for a lock looks at while it spins. `Contender` has:
//   bool try_take()      takes the lock and enters its section, if it is free
//   tmsched_id holder()  or 0 if that is unknown
template <class Contender>
auto looking_at(Contender& lock, deadline limit) {
  return [&lock, limit, pace = backoff()]() mutable {
    if (!pace.is_due()) return progress::none;
    if (lock.try_take()) return progress::done;
    return is_off_cpu(lock.holder()) || limit.has_passed() ? progress::hopeless : progress::none;
  };
}

inline constinit spin_account lock_spins(wakes_per_short_spin);

// After a failed attempt: spins and sleeps in turn until it has the lock, or returns ETIMEDOUT.
// `Contender` also has `bool sleep(deadline)`, which asks for a wake-up and returns as sleep_on().
template <class Contender>
int contend(Contender& lock, const void* address, const void* caller, deadline limit = {}) {
  waiting wait(address, caller);
  bool in_time = true;
  while (!wait.spin(lock_spins, looking_at(lock, limit))) {
    in_time = lock.sleep(limit);
    if (!in_time || lock.try_take()) break;
    wait.note_time();
  }
  wait.report();
  return in_time ? 0 : ETIMEDOUT;
}

}  // namespace tmsched::locks
