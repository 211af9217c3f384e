// SPDX-License-Identifier: MIT
// How many CPUs the process can really keep busy: its affinity, capped by its cgroup's quota.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace tmsched::platform {

// At least 1. Measured on the first call.
unsigned cpu_budget();

// The CPUs that the process may run on, ascending and never empty. Measured on the first call and
// never destroyed, so usable from any destructor.
const std::vector<int>& allowed_cpus();

// The tightest quota, in CPUs, of the process's cgroup (v1 or v2) and its parents. /proc and the
// cgroup mounts are looked up under `root`.
std::optional<double> cgroup_cpu_quota(const std::string& root = "");

// A fraction of a CPU rounds up: quota that no thread may use would be lost.
unsigned cpu_budget_for(unsigned allowed, std::optional<double> quota);

}  // namespace tmsched::platform
