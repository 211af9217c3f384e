// SPDX-License-Identifier: MIT
// The interface of a scheduler, which decides which contexts may start a transaction. To add one,
// write a file in policy/ that defines a `kind`, and name that in the table in kinds.cpp.
//
// A process has one scheduler, which hooks.cpp calls from all contexts at once. So it must order
// the accesses to whatever state they share. It only delays and advises: the STM keeps transactions
// atomic whatever it decides, so a wrong decision costs time and never correctness. A scheduler
// sees only `context` and waits through wait/, so it runs on threads and fibers with any wait.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "libtmsched/context/context.hpp"
#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/choice.hpp"

namespace tmsched::policy {

// What an attempt has read and written so far, as keys that are equal where two accesses would
// conflict. Keys may repeat. Empty for an attempt that runs alone or on another STM.
struct footprint {
  std::span<const uintptr_t> reads = {};
  std::span<const uintptr_t> writes = {};
  // The id of the context that is writing under `key` now, or 0. Null along with an empty
  // footprint.
  uint32_t (*writer_of)(uintptr_t key) = nullptr;
};

struct conflict {
  observe::cause cause;
  context* enemy = nullptr;       // where known
  uint64_t enemy_attempt = 0;     // enemy->activity at the time; an even value if it had ended
  const void* address = nullptr;  // where known
  footprint touched = {};         // valid until after_abort returns
};

// Every call but set_cpu_budget is made by the context that it is about. Where a hook may wait, the
// context holds no lock of the STM and is in no section of its making.
//
// One transaction is before_begin, (after_abort, before_begin)*, after_end. A policy that has
// called context::skip_policy_for() misses whole transactions, or sees them from their first
// after_abort on.
class scheduler {
 public:
  virtual ~scheduler() = default;

  // `self.policy_state` is the policy's from attach to detach. Other contexts may hold stale
  // pointers to `self`, so state that they read must outlive detach.
  virtual void attach(context& /*self*/) {}
  virtual void detach(context& /*self*/) {}

  // May wait. `self.site` names the transaction.
  virtual void before_begin(context& self) = 0;
  // May wait.
  virtual void after_abort(context& /*self*/, const conflict& /*what*/) {}
  // Must not wait. After `retrying` the context sleeps for an unknown time, so that call is made
  // even for a transaction that the policy has skipped.
  virtual void after_end(context& /*self*/, observe::outcome /*how*/) {}

  // Inside a speculative attempt, which may hold locks: may delay it only for a bounded time.
  virtual void before_commit(context& /*self*/, const footprint& /*touched*/) {}
  // For each access of an attempt for which the policy set `self.report_accesses`.
  virtual void on_access(context& /*self*/, const void* /*address*/, bool /*write*/) {}

  // The CPU budget has been measured anew, and is often the same as before. Any context may call
  // this between its attempts, but only one at a time. Must not wait.
  virtual void set_cpu_budget(unsigned /*cpus*/) {}
};

// A scheduler that keeps something for each CPU has room for this many, and ignores a budget
// beyond.
inline unsigned room_for_cpus(unsigned first_budget) { return std::max(first_budget, 1024U); }

// A scheduler is never destroyed. The child of a fork makes a new one.
struct kind : choice {
  scheduler* (*make)(const selection& settings, unsigned cpu_budget);
};

choices kinds();

// What a policy shows to monitors in tmsched_slot.mode: one of these in the low byte, and above it
// the number of contexts that it admits, or 0 for all.
enum class mode : uint32_t { unknown, open, alone, limited, serializing, locking };

inline void show_mode(context& self, mode shown, uint32_t admitted = 0) {
  __atomic_store_n(&self.slot().mode, static_cast<uint32_t>(shown) | admitted << 8,
                   __ATOMIC_RELAXED);
}

}  // namespace tmsched::policy
