// SPDX-License-Identifier: MIT
// The calls of <tmsched/lock.h>. They may come from anywhere, the allocator and fork handlers
// included, so each does nothing where the runtime could not serve it.
#include <tmsched/lock.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/forking.hpp"
#include "libtmsched/observe/lock_board.hpp"
#include "libtmsched/observe/observer.hpp"
#include "libtmsched/observe/totals.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/upkeep.hpp"
#include "libtmsched/wait/lock_spin.hpp"

namespace tmsched {

constinit thread_local bool locks_kept_out::now_ = false;

namespace {

constexpr int waits_per_question = 64;

// Null while the runtime cannot serve the caller. Workers keep locks out for good: a fiber's spin
// would let the next one run, in the middle of a call that the program takes for a blocking one.
context* served_context() {
  if (locks_kept_out::applies() || forking::is_under_way()) return nullptr;
  context* const running = tmsched_private_running.self;
  return running != nullptr ? running : runtime::attach_for_lock();
}

void tell_observer_of_section(const context& self) {
  const locks_kept_out inside_runtime;
  if (self.observed) observe::current->left_section(self.id);
}

// Returns 0, or why not.
int introduce(tmsched_lock_thread& library) {
  context* const self = served_context();
  if (self == nullptr) return -EAGAIN;
  tell_observer_of_section(*self);
  tmsched_slot& slot = self->slot();
  const bool has_module = kernel::index_of(&slot).has_value();
  if (!has_module && slot.granted != kernel::rseq_slice::in_use) return -ENODEV;
  library = {.slot = has_module ? &slot : nullptr,
             .id = self->id,
             .sections = 0,
             .preemptions = 0,
             .next = std::exchange(self->lock_libraries, &library)};
  return 0;
}

void report(context& self, const observe::lock_use& use) {
  const locks_kept_out inside_runtime;
  if (use.lock != nullptr) observe::lock_board::add(self.id, use);
  if (self.observed) observe::current->used_lock(self.id, use);
}

}  // namespace
}  // namespace tmsched

using namespace tmsched;

// For a thread's first section, and for each with the kernel's own extension.
int tmsched_detail_enter_for_lock(tmsched_lock_thread* library) {
  if (const int error = library->id == 0 ? introduce(*library) : 0) return error;
  if (library->slot != nullptr) return tmsched_lock_enter(library);
  ++library->sections;
  tmsched_private_running.self->enter_section();
  return static_cast<int>(library->id);
}

void tmsched_detail_leave_for_lock(tmsched_lock_thread* library, const void* lock,
                                   const void* caller) {
  context& self = *tmsched_private_running.self;
  if (library->slot == nullptr) return self.leave_section();
  self.end_any_grant();
  if (locks_kept_out::applies()) return;
  const uint64_t total = __atomic_load_n(&library->slot->preemptions, __ATOMIC_RELAXED);
  if (lock != nullptr && total != library->preemptions) {
    const uint64_t more = total - std::exchange(library->preemptions, total);
    report(self, {.lock = lock, .caller = caller, .preemptions = more});
  }
  tell_observer_of_section(self);
}

int tmsched_lock_spin(int (*stop)(void*), void* argument, uint64_t patience_ns) {
  context* const self = served_context();
  if (self == nullptr) return -EAGAIN;
  const locks_kept_out inside_runtime;
  // A policy's own functions may take locks, and are called just after that.
  if (!self->engaged) runtime::keep_up(*self);
  const auto is_over = [&] { return stop(argument) != 0; };
  const auto patience = static_cast<nanos>(std::min<uint64_t>(patience_ns, never));
  if (!wait::spin_for_lock(*self, {.ready = is_over}, patience)) return -EAGAIN;
  return self->observed || wait::counts_lock_spinners() ? 0 : waits_per_question - 1;
}

void tmsched_lock_waited(const void* lock, const void* caller, uint64_t wait_ns) {
  context* const self = served_context();
  if (self == nullptr) return;
  self->counters.waits.add();
  self->counters.wait_ns.add(wait_ns);
  observe::totals::count_wait(self->id, wait_ns);
  report(*self, {.lock = lock, .caller = caller, .waits = 1, .wait_ns = wait_ns});
}
