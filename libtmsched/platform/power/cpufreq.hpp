// SPDX-License-Identifier: MIT
// What sysfs says of the machine's frequency scaling. Frequencies are in kHz.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace tmsched::platform {

inline constexpr const char* cpufreq_directory = "/sys/devices/system/cpu/cpufreq";

// CPUs that share a clock.
struct cpufreq_policy {
  std::string directory;
  std::vector<uint64_t> cpus;  // those that are online
  std::string driver;
  std::string governor;
  bool takes_governors;  // false for intel_pstate and amd-pstate in active mode
  uint64_t min_khz;      // the limits in force
  uint64_t max_khz;
  std::vector<uint64_t> steps_khz;  // ascending; empty if the driver has no table
  uint64_t transition_ns;           // 0 if unknown
};

// Those with a CPU online.
std::vector<cpufreq_policy> cpufreq_policies(const std::string& directory = cpufreq_directory);

// Whether its governor is `userspace` now, and this process may write scaling_setspeed.
bool speed_is_ours_to_set(const cpufreq_policy& policy);

// Whether the wait `lowfreq` can slow a core.
struct frequency_outlook {
  bool works;
  std::string method;  // or the reason why there is none
  std::string fix;
};

// `module` says whether tmsched.ko is there for the process.
frequency_outlook lowfreq_outlook(bool module, const std::string& directory = cpufreq_directory);

}  // namespace tmsched::platform
