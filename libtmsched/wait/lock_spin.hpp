// SPDX-License-Identifier: MIT
// Spinning for locks that sleep on futexes of their own, such as those of locks/, within the CPU
// budget. One CPU of the budget is left to the thread that is waited for: at a budget of 1 nobody
// spins, and under a quota the spinners are counted. Otherwise the CPUs themselves are the limit.
//
// <tmsched/lock.h> leads here, from any thread. The count only steers a heuristic, and is relaxed.
#pragma once

#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {

// Called whenever the CPU budget has been measured.
void limit_lock_spinners(unsigned cpu_budget);
bool has_cpu_to_spin_on();
bool counts_lock_spinners();  // only under a quota

// In the child of a fork.
void forget_lock_spinners();

// Spins as the process's wait strategy does. Returns whether `what` became ready; if not, it is
// time to sleep.
bool spin_for_lock(waiter& self, const request& what, nanos patience);

}  // namespace tmsched::wait
