// SPDX-License-Identifier: MIT
// The spin of a lock that has its own way to sleep, and what the CPU budget allows of it.
#pragma once

#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {

// One CPU of the budget is left to whoever is waited for.
void limit_lock_spinners(unsigned cpu_budget);
bool has_cpu_to_spin_on();
bool counts_lock_spinners();  // only under a quota

// In the child of a fork.
void forget_lock_spinners();

// Spins in the process's way. Returns whether `what` became ready; if not, it is time to sleep.
bool spin_for_lock(waiter& self, const request& what, nanos patience);

}  // namespace tmsched::wait
