// SPDX-License-Identifier: MIT
// What the administrator has set on a cpufreq policy, where reading the obvious file does not tell.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "libtmsched/platform/power/cpufreq.hpp"

namespace tmsched::tools {

struct frequency_setting {
  std::string path;
  std::string value;
};

// scaling_max_freq shows the lowest of all caps, thermal ones too, but a write replaces only the
// administrator's cap. This is that cap's default value, which sets no limit.
inline constexpr uint64_t no_limit_khz = 2147483647;

// What was last written to the policy's scaling_max_freq, if that can be known without changing
// anything: from the module, or because no cap is in force.
std::optional<uint64_t> known_own_limit(const platform::cpufreq_policy& policy);

// Where that is not known: raises each limit by a step and sees whether the cap follows. Where it
// does not, another cap hides the administrator's, and no_limit_khz is all that can be said.
std::vector<uint64_t> probe_own_limits(const std::vector<platform::cpufreq_policy>& policies);

// The tunables of the policy's governor, which the kernel forgets when another one is selected.
std::vector<frequency_setting> governor_tunables(const platform::cpufreq_policy& policy);

}  // namespace tmsched::tools
