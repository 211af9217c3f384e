// SPDX-License-Identifier: MIT
#include "libtmsched/platform/power/cpufreq.hpp"

#include <unistd.h>

#include <algorithm>

#include "libtmsched/platform/attribute.hpp"

namespace tmsched::platform {
namespace {

cpufreq_policy read_policy(const std::string& path) {
  const auto text = [&](const char* name) { return read_attribute(path + name).value_or(""); };
  const auto number = [&](const char* name) {
    return read_number_attribute(path + name).value_or(0);
  };
  cpufreq_policy policy{
      .directory = path,
      .cpus = numbers_in(text("/affected_cpus")),
      .driver = text("/scaling_driver"),
      .governor = text("/scaling_governor"),
      // The core prints exactly this for a driver that scales by itself.
      .takes_governors = text("/scaling_available_governors") != "performance powersave",
      .min_khz = number("/scaling_min_freq"),
      .max_khz = number("/scaling_max_freq"),
      .steps_khz = numbers_in(text("/scaling_available_frequencies")),
      .transition_ns = number("/cpuinfo_transition_latency")};
  std::sort(policy.steps_khz.begin(), policy.steps_khz.end());
  if (policy.transition_ns == UINT32_MAX) policy.transition_ns = 0;  // CPUFREQ_ETERNAL
  return policy;
}

frequency_outlook outlook_of(const cpufreq_policy& policy, bool module, const std::string& all) {
  const std::string select = "echo tmsched | sudo tee " + all + "/policy*/scaling_governor";
  if (!policy.takes_governors) {
    if (module) return {true, "frequency QoS on " + policy.driver, ""};
    return {false, policy.driver + " takes no governor, so only tmsched.ko can slow a core",
            "load tmsched.ko, with its parameter `frequency` on"};
  }
  if (module && policy.governor == "tmsched") {
    return {true, "the governor tmsched on " + policy.driver, ""};
  }
  const std::string use_module =
      module ? select : "load tmsched.ko, with its parameter `frequency` on; " + select;
  if (policy.governor == "tmsched") {
    return {false, "the governor is tmsched, but this process may not use it",
            "see that /dev/tmsched opens, and that the module's parameter `frequency` is on"};
  }
  if (policy.governor != "userspace") {
    return {false, "the governor is " + policy.governor, use_module};
  }
  if (policy.cpus.size() > 1) {
    return {false, "under the governor userspace, slowing one CPU would slow others", use_module};
  }
  if (!speed_is_ours_to_set(policy)) {
    return {false, policy.directory + "/scaling_setspeed is not writable", use_module};
  }
  return {true, "the governor userspace, only for threads pinned to one CPU", use_module};
}

}  // namespace

std::vector<cpufreq_policy> cpufreq_policies(const std::string& directory) {
  std::vector<cpufreq_policy> policies;
  for (const std::string& entry : directory_entries(directory)) {
    if (!entry.starts_with("policy")) continue;
    cpufreq_policy policy = read_policy(directory + "/" + entry);
    if (!policy.cpus.empty() && policy.max_khz != 0) policies.push_back(std::move(policy));
  }
  return policies;
}

bool speed_is_ours_to_set(const cpufreq_policy& policy) {
  return read_attribute(policy.directory + "/scaling_governor") == "userspace" &&
         access((policy.directory + "/scaling_setspeed").c_str(), W_OK) == 0;
}

frequency_outlook lowfreq_outlook(bool module, const std::string& directory) {
  frequency_outlook outlook{false, "the machine has no cpufreq driver",
                            "run on bare metal, with frequency scaling enabled in the firmware"};
  for (const cpufreq_policy& policy : cpufreq_policies(directory)) {
    outlook = outlook_of(policy, module, directory);
    if (!outlook.works) break;
  }
  return outlook;
}

}  // namespace tmsched::platform
