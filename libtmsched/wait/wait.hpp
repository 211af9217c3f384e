// SPDX-License-Identifier: MIT
// How to wait, apart from what for. A caller describes its condition in a `request` and calls
// until(). The process's one `strategy` then spins, sleeps or lowers the frequency, so any
// scheduler combines with any way to wait, on threads and on fibers.
//
// A wait promises no memory order: `ready` must acquire what it reads. No wake-up is lost if the
// waker makes `ready` true before it calls resume(), since an early resume() ends the next sleep.
//
// No wait calls sched_yield, which under EEVDF pushes the yielding thread's deadline far out. Nor
// does a waiter pull a preempted owner onto its own CPU: that measured no faster than sleeping.
#pragma once

#include "libtmsched/platform/choice.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "libtmsched/wait/waiter.hpp"

namespace tmsched::wait {

struct request {
  function_ref<bool> ready = {};  // none: wait for the deadline
  nanos deadline = never;
  const waiter* owner = nullptr;  // who must run before it can be ready, if known
  // Asks for a resume(). Called before each sleep, and then `ready` is looked at once more.
  function_ref<void> before_sleep = {};
  nanos nap = never;       // the longest sleep, where a resume() may not come
  bool long_wait = false;  // expected to outlast a sleep and a wake-up by far

  bool is_ready() const { return ready && ready(); }
};

class strategy {
 public:
  virtual ~strategy() = default;
  // Returns whether `what` became ready before its deadline. `start` is the time now.
  virtual bool wait(waiter& self, const request& what, nanos start) const = 0;
  // For a caller that sleeps by itself: never sleeps, and returns whether `what` became ready.
  // `patience` is for how long the caller expects spinning to pay. The default ignores it, and
  // suits a strategy that sleeps only for an owner.
  virtual bool spin(waiter& self, const request& what, nanos patience) const;
};

struct kind : choice {
  strategy* (*make)(const selection& settings);
};

choices kinds();

// Sets the process's strategy, before any thread waits.
void use(const selection& settings, unsigned cpu_budget = 2);
void set_cpu_budget(unsigned cpus);
const strategy& current_strategy();

// Whether so many threads are waiting for a CPU that a spin would keep one of them from it.
bool cpus_are_short();

// Waits by the process's strategy, and counts the wait. Returns whether `what` became ready.
bool until(waiter& self, const request& what);

// The two parts that strategies are made of.

// Spins until ready (true), or until `limit` has come or the owner is off the CPU (false).
bool spin_until(waiter& self, const request& what, nanos limit);

// Sleeps once, for at most a nap. Returns whether `what` is ready.
bool sleep_once(waiter& self, const request& what);

// Sleeps until ready (true) or the deadline (false).
bool sleep_until(waiter& self, const request& what);

}  // namespace tmsched::wait
