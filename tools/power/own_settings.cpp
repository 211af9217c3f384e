// SPDX-License-Identifier: MIT
#include "tools/power/own_settings.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/clock.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

constexpr uint64_t step_without_table_khz = 100'000;
constexpr nanos longest_update = 500 * millisecond;  // the core applies a limit from a work queue

std::string cap_of(const platform::cpufreq_policy& policy) {
  return policy.directory + "/scaling_max_freq";
}

// Nothing if the policy is at its highest frequency.
std::optional<uint64_t> step_above_cap(const platform::cpufreq_policy& policy) {
  if (!policy.steps_khz.empty()) {
    const auto next = std::ranges::upper_bound(policy.steps_khz, policy.max_khz);
    return next != policy.steps_khz.end() ? std::optional(*next) : std::nullopt;
  }
  const auto highest = platform::read_number_attribute(policy.directory + "/cpuinfo_max_freq");
  if (highest && policy.max_khz >= *highest) return std::nullopt;
  return policy.max_khz + step_without_table_khz;
}

}  // namespace

std::optional<uint64_t> known_own_limit(const platform::cpufreq_policy& policy) {
  // The module knows the running kernel's policies, and no others.
  if (policy.directory.starts_with(platform::cpufreq_directory) && kernel::connect().present) {
    tmsched_frequency_limit limit{.cpu = static_cast<uint32_t>(policy.cpus[0]), .max_khz = 0};
    if (kernel::call(TMSCHED_IOC_FREQUENCY_LIMIT, &limit) == 0) return limit.max_khz;
  }
  return step_above_cap(policy) ? std::nullopt : std::optional(no_limit_khz);
}

std::vector<uint64_t> probe_own_limits(const std::vector<platform::cpufreq_policy>& policies) {
  for (const platform::cpufreq_policy& policy : policies) {
    platform::write_attribute(cap_of(policy),
                              std::to_string(step_above_cap(policy).value_or(no_limit_khz)));
  }
  std::vector<uint64_t> limits;
  const nanos deadline = now() + longest_update;
  for (const platform::cpufreq_policy& policy : policies) {
    const auto has_risen = [&] {
      return platform::read_number_attribute(cap_of(policy)).value_or(0) > policy.max_khz;
    };
    while (!has_risen() && now() < deadline) usleep(2000);
    limits.push_back(has_risen() ? policy.max_khz : no_limit_khz);
    platform::write_attribute(cap_of(policy), std::to_string(limits.back()));
  }
  return limits;
}

// They are in a directory with the governor's name, in the policy's or, for all policies, beside
// it.
std::vector<frequency_setting> governor_tunables(const platform::cpufreq_policy& policy) {
  std::vector<frequency_setting> tunables;
  for (const std::string& parent : {policy.directory, parent_of(policy.directory)}) {
    const std::string directory = parent + "/" + policy.governor;
    for (const std::string& name : platform::directory_entries(directory)) {
      const std::string path = directory + "/" + name;
      struct stat status {};
      if (stat(path.c_str(), &status) != 0 || (status.st_mode & S_IWUSR) == 0) continue;
      if (const auto value = platform::read_attribute(path)) tunables.push_back({path, *value});
    }
  }
  return tunables;
}

}  // namespace tmsched::tools
