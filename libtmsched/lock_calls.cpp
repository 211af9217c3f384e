// SPDX-License-Identifier: MIT
// The calls of <tmsched/lock.h>. They may come from anywhere, the allocator and fork handlers
// included, so each does nothing where the runtime could not serve it.
#include <tmsched/lock.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "libtmsched/budget.hpp"
#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/forking.hpp"
#include "libtmsched/observe/lock_board.hpp"
#include "libtmsched/observe/observer.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/wait/lock_spin.hpp"

namespace tmsched {
namespace {

// Null while the runtime cannot serve the caller. Workers keep locks out for good: a fiber's spin
// would let the next one run, in the middle of a call that the program takes for a blocking one.
context* served_context() {
  if (locks_kept_out::applies() || forking::is_under_way()) return nullptr;
  context* const running = tmsched_private_running.self;
  return running != nullptr ? running : runtime::attach_for_lock();
}

uint64_t preemptions_of(const context& self) {
  return __atomic_load_n(&self.slot().preemptions, __ATOMIC_RELAXED);
}

int enter_lock_section(context& self) {
  if (self.locks.sections++ == 0) self.locks.preemptions = preemptions_of(self);
  self.enter_section();
  return static_cast<int>(self.id);
}

[[gnu::noinline]] int enter_first_lock_section() {
  context* const self = served_context();
  if (self == nullptr) return -EAGAIN;
  if (self->observed) {
    const locks_kept_out inside_runtime;
    observe::current->left_section(self->id);
  }
  if (!kernel::index_of(&self->slot()) && self->slot().granted != kernel::rseq_slice::in_use) {
    return -ENODEV;
  }
  self->locks.have_sections = true;
  return enter_lock_section(*self);
}

void report(context& self, const observe::lock_use& use) {
  const locks_kept_out inside_runtime;
  if (use.lock != nullptr) observe::lock_board::add(self.id, use);
  if (self.observed) observe::current->used_lock(self.id, use);
}

[[gnu::noinline]] void report_release(context& self, const void* lock, const void* caller) {
  if (locks_kept_out::applies()) return;
  const uint64_t total = preemptions_of(self);
  if (const uint64_t more = total - std::exchange(self.locks.preemptions, total); more != 0) {
    report(self, {.lock = lock, .caller = caller, .preemptions = more});
  }
  const locks_kept_out inside_runtime;
  if (self.observed) observe::current->left_section(self.id);
}

}  // namespace
}  // namespace tmsched

using namespace tmsched;

int tmsched_lock_enter() {
  context* const self = tmsched_private_running.self;
  if (self == nullptr || !self->locks.have_sections) [[unlikely]]
    return enter_first_lock_section();
  return enter_lock_section(*self);
}

void tmsched_lock_leave(const void* lock, tmsched_id holder, const void* caller) {
  context* const self = tmsched_private_running.self;
  if (self == nullptr || self->locks.sections == 0 || (holder != 0 && holder != self->id)) return;
  --self->locks.sections;
  self->leave_section();
  if (self->observed || preemptions_of(*self) != self->locks.preemptions) [[unlikely]] {
    if (lock != nullptr) report_release(*self, lock, caller);
  }
}

int tmsched_lock_spin(int (*stop)(void*), void* argument, uint64_t patience_ns) {
  context* const self = served_context();
  if (self == nullptr) return -EAGAIN;
  const locks_kept_out inside_runtime;
  // A policy's own functions may take locks, and are called just after that.
  if (!self->engaged) runtime::follow_cpu_budget();
  const auto is_over = [&] { return stop(argument) != 0; };
  const auto patience = static_cast<nanos>(std::min<uint64_t>(patience_ns, never));
  return wait::spin_for_lock(*self, {.ready = is_over}, patience) ? 0 : -EAGAIN;
}

void tmsched_lock_waited(const void* lock, const void* caller, uint64_t wait_ns) {
  context* const self = served_context();
  if (self == nullptr) return;
  self->counters.waits.add();
  self->counters.wait_ns.add(wait_ns);
  report(*self, {.lock = lock, .caller = caller, .waits = 1, .wait_ns = wait_ns});
}
