// SPDX-License-Identifier: MIT
#pragma once

#include <string>

#include "tests/support/scratch_directory.hpp"

namespace tmsched::testing {

// The files of one cpufreq policy that scales from 1 to 3 GHz.
struct fake_policy {
  std::string cpus = "0";
  std::string governor = "schedutil";
  bool active_mode = false;  // as intel_pstate: no governors, and no table

  void write(const scratch_directory& sys, const std::string& name) const {
    const auto file = [&](const char* attribute, const std::string& text) {
      sys.write(name + "/" + attribute, text + "\n");
    };
    file("affected_cpus", cpus);
    file("scaling_driver", active_mode ? "intel_pstate" : "acpi-cpufreq");
    file("scaling_governor", governor);
    file("scaling_available_governors",
         active_mode ? "performance powersave" : "userspace performance schedutil ");
    file("scaling_min_freq", "1000000");
    file("scaling_max_freq", "3000000");
    file("scaling_setspeed", governor == "userspace" ? "2000000" : "<unsupported>");
    file("cpuinfo_transition_latency", active_mode ? "4294967295" : "10000");
    if (!active_mode) file("scaling_available_frequencies", "3400000 3000000 2000000 1000000 ");
  }
};

}  // namespace tmsched::testing
