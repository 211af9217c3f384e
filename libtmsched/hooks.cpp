// SPDX-License-Identifier: MIT
#include "libtmsched/hooks.hpp"

#include <tmsched/tmsched.h>

#include <utility>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/forking.hpp"
#include "libtmsched/observe/totals.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/upkeep.hpp"

namespace tmsched::hooks {

void announce_begin(context& self, const char* name) {
  forking::recover_if_in_child();
  if (std::exchange(self.attached_by_lock, false)) forking::get_ahead_of_program();
  self.offer_core();
  self.report_accesses = false;
  if (self.engaged ||
      self.counters.commits.get() >= self.quiet_until.load(std::memory_order_relaxed)) {
    runtime::keep_up(self);
    self.engaged = true;
    runtime::scheduler().before_begin(self);
    self.alone &= runtime::lets_run_alone;
  }
  if (self.observed) {
    observe::current->began(self.id, self.site.load(std::memory_order_relaxed), name);
  }
}

void announce_end(context& self, observe::outcome how) {
  if (how != observe::outcome::committed) observe::totals::count_giving_up(self.id, how);
  if (self.observed) observe::current->ended(self.id, how);
  if (!self.engaged) return;
  self.engaged = self.report_accesses = false;
  runtime::scheduler().after_end(self, how);
  if (forking::is_under_way()) self.recall();
}

void begin_unscheduled(context& self, uintptr_t site, const char* name) {
  forking::recover_if_in_child();
  self.site.store(site, std::memory_order_relaxed);
  self.engaged = self.report_accesses = false;
  runtime::scheduler().after_end(self, observe::outcome::retrying);
  self.recall();
  if (self.observed) observe::current->began(self.id, site, name);
}

void count_abort(context& self, const policy::conflict& what) {
  self.counters.aborts.add();
  tmsched_slot& page = self.slot();
  __atomic_store_n(&page.aborts, page.aborts + 1, __ATOMIC_RELAXED);
  observe::totals::count_abort(self.id, what.cause);
  if (self.observed) {
    observe::current->aborted(self.id, what.cause, what.enemy != nullptr ? what.enemy->id : 0,
                              what.address);
  }
}

void after_abort(context& self, const policy::conflict& what) {
  count_abort(self, what);
  self.engaged = true;
  runtime::scheduler().after_abort(self, what);
}

namespace {

context& end_foreign_attempt() {
  context& self = runtime::self();
  const uint64_t attempt = self.activity.load(std::memory_order_relaxed);
  if (!context::is_running(attempt))
    fatal("an attempt ended that tmsched_before_begin did not start");
  self.activity.store(attempt + 1, std::memory_order_release);
  self.leave_section();
  return self;
}

}  // namespace
}  // namespace tmsched::hooks

using namespace tmsched;

void tmsched_before_begin(uintptr_t site) {
  context& self = runtime::self();
  const uint64_t idle = self.activity.load(std::memory_order_relaxed);
  if (context::is_running(idle)) fatal("tmsched_before_begin inside a transaction");
  hooks::before_begin(self, site, nullptr);
  self.enter_section();
  self.activity.store(idle + 1, std::memory_order_release);
}

void tmsched_after_abort(tmsched_id enemy, const void* address) {
  context& self = hooks::end_foreign_attempt();
  context* const other = enemy != self.id ? directory::find(enemy) : nullptr;
  hooks::after_abort(self, {.cause = observe::cause::foreign,
                            .enemy = other,
                            .enemy_attempt = other != nullptr ? other->activity.load() : 0,
                            .address = address});
}

void tmsched_after_commit() {
  context& self = hooks::end_foreign_attempt();
  self.counters.opaque.add();
  hooks::after_commit(self);
}

void tmsched_after_cancel() {
  hooks::after_giving_up(hooks::end_foreign_attempt(), observe::outcome::cancelled);
}
