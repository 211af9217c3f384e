// SPDX-License-Identifier: MIT
// The public calls with which threads enter sections, watch each other and wait for each other.
#include <tmsched/tmsched.h>

#include <algorithm>
#include <cerrno>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/upkeep.hpp"
#include "libtmsched/wait/lock_spin.hpp"
#include "libtmsched/wait/wait.hpp"

using namespace tmsched;

static_assert(std::string_view(TMSCHED_VERSION) == TMSCHED_MODULE_VERSION);

const char* tmsched_version() { return TMSCHED_VERSION; }

tmsched_id tmsched_self() { return runtime::self().id; }

void tmsched_section_enter() { runtime::self().enter_section(); }

void tmsched_section_leave() {
  context& self = runtime::self();
  if (self.slot().section == 0) fatal("tmsched_section_leave without tmsched_section_enter");
  self.leave_section();
  if (self.observed) observe::current->left_section(self.id);
  // A signal handler may have interrupted the runtime, whose locks upkeep takes.
  if (++self.sections_left % context::longest_quiet == 0 && !locks_kept_out::applies())
    runtime::keep_up(self);
}

int tmsched_check_module() {
  if (const int error = tmsched_thread_attach(); error != 0) return error;
  context& self = runtime::self();
  runtime::keep_up_now(self);
  if (kernel::index_of(&self.slot())) return 0;
  const std::string why = why_no_module();
  return fail(ENODEV,
              !why.empty()
                  ? why
                  : "the module has not taken this thread: the process has as many as the "
                    "parameter max_threads allows, or the thread is in a section or runs fibers");
}

int tmsched_is_running(tmsched_id thread) {
  const context* const found = directory::find(thread);
  const bool exists = found != nullptr && found->in_use.load(std::memory_order_relaxed);
  // For a thread that has ended, the answer depends on what the caller could have told before.
  if (!kernel::index_of(&(exists ? *found : runtime::self()).slot())) return -ENODEV;
  return exists && !found->off_cpu() ? 1 : 0;
}

int tmsched_wait_for(tmsched_id owner, int (*ready)(void*), void* argument, uint64_t timeout_ns) {
  context& self = runtime::self();
  const auto is_ready = [&] { return ready != nullptr && ready(argument) != 0; };
  if (is_ready()) return 0;
  // A policy's own functions are called just after that.
  if (!self.engaged) runtime::keep_up(self);
  const wait::request what{
      .ready = is_ready,
      .deadline = after(now(), static_cast<nanos>(std::min<uint64_t>(timeout_ns, never))),
      .owner = owner != self.id ? directory::find(owner) : nullptr,
      .long_wait = !wait::has_cpu_to_spin_on()};
  return wait::until(self, what) ? 0 : -ETIMEDOUT;
}

void tmsched_wake(tmsched_id sleeper) {
  if (context* found = directory::find(sleeper)) found->resume();
}
