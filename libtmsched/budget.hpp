// SPDX-License-Identifier: MIT
// Keeps the scheduler and the waits up to date with the CPU budget.
#pragma once

namespace tmsched::runtime {

// Called by a context before it goes to the scheduler or waits for a lock, and so never on the fast
// path. It reads the coarse clock, and a few times a second one caller measures. Throws nothing.
void follow_cpu_budget();

}  // namespace tmsched::runtime
