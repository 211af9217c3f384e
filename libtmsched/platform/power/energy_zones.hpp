// SPDX-License-Identifier: MIT
// Finds the machine's RAPL energy counters, which powercap calls zones. A counter that sysfs shows
// under several names is listed once.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace tmsched::platform {

inline constexpr const char* powercap_directory = "/sys/class/powercap";

// psys covers all the others. A package covers its core and uncore, but not its dram.
enum class zone_kind { package, core, uncore, dram, psys };
inline constexpr size_t zone_kinds = 5;

struct energy_zone {
  zone_kind kind;
  std::string name;      // such as "package-1/dram"
  std::string counter;   // the path of energy_uj
  uint64_t range_uj;     // where the counter wraps
  double ceiling_watts;  // more than the zone can ever draw
};

struct energy_zones {
  std::vector<energy_zone> zones;
  std::string source;  // the powercap control type
  int error = 0;       // ENODEV or EACCES if there are no zones
  std::string reason;
};

energy_zones find_energy_zones(const std::string& directory = powercap_directory);

}  // namespace tmsched::platform
