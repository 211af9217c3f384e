// SPDX-License-Identifier: MIT
// The CPU budget: how many CPUs the process can really keep busy. That is those that any of its
// threads may use, capped by its cgroup's quota. Schedulers, waits and fibers size themselves by
// it.
//
// Both can change while it runs, and nothing announces that. So they are measured on first use, and
// again by a thread on its way to the scheduler once claim_cpu_measurement() says so. A mutex
// guards the last result. Everything here may be called from any thread, also during exit.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "libtmsched/platform/cpu_mask.hpp"

namespace tmsched::platform {

// At least 1. As last measured.
unsigned cpu_budget();

// The CPUs that the process may run on, as last measured. Never empty; the list is ascending.
cpu_mask allowed_cpu_mask();
std::vector<int> allowed_cpus();

// Measures both anew, and returns the budget. What cannot be read keeps its last value. It takes
// some tens of system calls and two for each thread, throws nothing and leaves errno alone.
unsigned measure_cpu_budget();

// True for one caller once the last measurement is old: after 250 ms, or up to 2 s where measuring
// is slow. It makes no system call.
bool claim_cpu_measurement();

// The tightest quota, in CPUs, of the process's cgroup (v1 or v2) and its parents. /proc and the
// cgroup mounts are looked up under `root`.
std::optional<double> cgroup_cpu_quota(const std::string& root = "");

// A fraction of a CPU rounds up: quota that no thread may use would be lost.
unsigned cpu_budget_for(unsigned allowed, std::optional<double> quota);

}  // namespace tmsched::platform
