// SPDX-License-Identifier: MIT
// The one runtime of a process: it starts with the first context, and is never torn down.
#pragma once

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/context/context.hpp"
#include "libtmsched/settings.hpp"

namespace tmsched::runtime {

// Idempotent. Returns 0, or a negative errno value with the reason in tmsched_error().
int start();

// For calls that cannot return an error: ends the program with the reason.
void start_or_exit();

// Both only once it has started.
const settings& chosen();
policy::scheduler& scheduler();

// chosen().lets_run_alone(), for paths that cannot spare the comparison.
inline constinit bool lets_run_alone = true;

// Makes `self`, fresh from the directory and now running, known to the policy; and the reverse.
// Both are called by `self`, and tmsched_private_running.self must name it.
void admit(context& self);
void dismiss(context& self);

context& attach_this_thread();
// The same from inside a lock, which may be the allocator's: it registers no fork handler. Null
// while another thread starts the runtime, and if the process has another copy of it.
context* attach_for_lock();

// In the child of a fork, whose thread was that deep in sections.
void restart_in_child(uint32_t section_depth);

inline context& self() {
  context* const running = tmsched_private_running.self;
  return running != nullptr ? *running : attach_this_thread();
}

}  // namespace tmsched::runtime
