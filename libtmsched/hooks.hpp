// SPDX-License-Identifier: MIT
// The three scheduler hooks, as the built-in STM inlines them. Unless the policy asked to hear of
// a transaction, they are a compare and some counting.
#pragma once

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/context/context.hpp"

namespace tmsched::hooks {

inline bool is_heard(const context& self) { return self.engaged || self.observed; }

inline bool is_quiet(const context& self) {
  return self.counters.commits.get() < self.quiet_until.load(std::memory_order_relaxed) &&
         !is_heard(self);
}

void announce_begin(context& self, const char* name);
void announce_end(context& self, observe::outcome how);

// May wait. The caller then enters a section and makes `activity` odd.
inline void before_begin(context& self, uintptr_t site, const char* name) {
  self.site.store(site, std::memory_order_relaxed);
  if (!is_quiet(self)) [[unlikely]]
    announce_begin(self, name);
}

// In place of before_begin and after_abort, for an attempt that takes no turn. To the policy the
// context has gone to sleep.
void begin_unscheduled(context& self, uintptr_t site, const char* name);
void count_abort(context& self, const policy::conflict& what);

// The rest come after `activity` is even again and the section is left.

// May wait.
void after_abort(context& self, const policy::conflict& what);

// All that after_commit does unless is_heard().
inline void count_commit(context& self) {
  self.counters.commits.add();
  tmsched_slot& page = self.slot();
  __atomic_store_n(&page.commits, page.commits + 1, __ATOMIC_RELAXED);
}

inline void after_commit(context& self) {
  count_commit(self);
  if (is_heard(self)) [[unlikely]]
    announce_end(self, observe::outcome::committed);
}

inline void after_giving_up(context& self, observe::outcome how) {
  // A policy must hear that a context goes to sleep, as it may hold a turn.
  if (how == observe::outcome::retrying) self.engaged = true;
  announce_end(self, how);
}

}  // namespace tmsched::hooks
