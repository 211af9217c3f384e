// SPDX-License-Identifier: MIT
#include "libtmsched/platform/power/energy_zones.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "libtmsched/platform/attribute.hpp"

namespace tmsched::platform {
namespace {

std::optional<zone_kind> kind_named(std::string_view name) {
  if (name.starts_with("package-")) return zone_kind::package;
  if (name == "core") return zone_kind::core;
  if (name == "uncore") return zone_kind::uncore;
  if (name == "dram") return zone_kind::dram;
  if (name.starts_with("psys")) return zone_kind::psys;
  return std::nullopt;
}

// A laptop's turbo reaches about four times the rated power.
double ceiling_watts(const std::string& zone) {
  constexpr double watts_per_rated_uw = 6e-6;  // six times the rating, to leave a margin
  constexpr double least_watts = 100, unrated_watts = 2000;  // our choice
  const uint64_t rated_uw = read_number_attribute(zone + "/constraint_0_max_power_uw").value_or(0);
  return rated_uw == 0 ? unrated_watts
                       : std::max(least_watts, watts_per_rated_uw * static_cast<double>(rated_uw));
}

// "package-0-die-1/core" becomes "package-0/core".
std::string without_die(std::string name) {
  const size_t die = name.find("-die-");
  return die == std::string::npos ? name : name.erase(die, name.find('/', die) - die);
}

// Intel's dies count for themselves; AMD's all show the socket's counter. A mirror reads between
// two readings of its original. The second try covers a wrap in the middle of the first.
bool mirrors(const energy_zone& original, const energy_zone& other) {
  for (int attempt = 0; attempt < 2; ++attempt) {
    const auto before = read_number_attribute(original.counter);
    const auto between = read_number_attribute(other.counter);
    if (before <= between && between <= read_number_attribute(original.counter)) return true;
  }
  return false;
}

// The same name twice is one counter behind two interfaces, such as MSR and MMIO.
bool is_duplicate(const energy_zone& zone, const std::vector<energy_zone>& known) {
  return std::any_of(known.begin(), known.end(), [&](const energy_zone& other) {
    return other.name == zone.name ||
           (without_die(other.name) == without_die(zone.name) && mirrors(other, zone));
  });
}

// AMD and Hygon have a counter for each core, and the kernel's zone "core" reads just one of them.
// The numbers are the kernel's for those vendors.
bool counts_each_core_apart(const std::string& directory) {
  const std::string cpu =
      read_attribute(directory + "/../../devices/system/cpu/modalias").value_or("");
  return cpu.starts_with("cpu:type:x86,ven0002") || cpu.starts_with("cpu:type:x86,ven0009");
}

energy_zones none(int error, std::string reason) { return {{}, {}, error, std::move(reason)}; }

}  // namespace

energy_zones find_energy_zones(const std::string& directory) {
  // Zones are TYPE:N and TYPE:N:M. "intel-rapl" must come before "intel-rapl-mmio".
  std::vector<std::string> entries = directory_entries(directory);
  std::stable_sort(entries.begin(), entries.end(),
                   [](const auto& a, const auto& b) { return a.find(':') < b.find(':'); });
  energy_zones found;
  for (const std::string& entry : entries) {
    const std::string path = directory + "/" + entry;
    std::string name = read_attribute(path + "/name").value_or("");
    const std::optional<zone_kind> kind = kind_named(name);
    if (!kind) continue;
    if (kind == zone_kind::core && entry.starts_with("intel-rapl") &&
        counts_each_core_apart(directory)) {
      continue;
    }
    if (entry.find(':') != entry.rfind(':')) {
      const std::string parent = path.substr(0, path.rfind(':'));
      name.insert(0, read_attribute(parent + "/name").value_or(parent) + "/");
    }

    const energy_zone zone{*kind, name, path + "/energy_uj",
                           read_number_attribute(path + "/max_energy_range_uj").value_or(0),
                           ceiling_watts(path)};
    if (!read_number_attribute(zone.counter)) {
      const int error = errno;
      if (error == EACCES || error == EPERM) {
        return none(EACCES, zone.counter +
                                " is not readable by this user; run as root, or have root grant "
                                "read access to " +
                                directory + "/*/energy_uj");
      }
      // Without one of its packages the total would be wrong, and look right.
      if (*kind == zone_kind::package && !is_duplicate(zone, found.zones)) {
        return none(ENODEV, "cannot read " + zone.counter + ": " + strerror(error));
      }
    } else if (zone.range_uj != 0 && !is_duplicate(zone, found.zones)) {
      if (found.zones.empty()) found.source = entry.substr(0, entry.find(':'));
      found.zones.push_back(zone);
    }
  }
  const bool has_total = std::any_of(found.zones.begin(), found.zones.end(), [](const auto& zone) {
    return zone.kind == zone_kind::package || zone.kind == zone_kind::psys;
  });
  if (has_total) return found;
  return none(ENODEV,
              "no RAPL zone in " + directory +
                  " (on bare metal, load intel_rapl_msr; virtual machines rarely have any)");
}

}  // namespace tmsched::platform
