// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/diagnosis.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "libtmsched/platform/attribute.hpp"

namespace tmsched::kernel {
namespace {

status absent(std::string reason, std::string fix) {
  status result;
  result.reason = std::move(reason);
  result.fix = std::move(fix);
  return result;
}

// strerror() may call malloc, to load a translation.
std::string describe(int error) {
  const char* const text = strerrordesc_np(error);
  return text != nullptr ? text : "error " + std::to_string(error);
}

// The first page of a file; empty if it cannot be read.
std::string head_of(const std::string& path) { return platform::read_attribute(path).value_or(""); }

// Secure Boot shows as enforced signatures or as lockdown, depending on the distribution.
bool only_signed_modules_load(const std::string& root) {
  if (head_of(root + "/sys/module/module/parameters/sig_enforce").starts_with('Y')) return true;
  const std::string lockdown = head_of(root + "/sys/kernel/security/lockdown");
  return !lockdown.empty() && lockdown.find("[none]") == std::string::npos;
}

// DKMS signs with a key of its own, but on Ubuntu and its derivatives with the distribution's.
std::string dkms_certificate(const std::string& root) {
  const bool is_ubuntu = head_of(root + "/etc/os-release").find("ubuntu") != std::string::npos;
  return is_ubuntu ? "/var/lib/shim-signed/mok/MOK.der" : "/var/lib/dkms/mok.pub";
}

std::string parameter_of(uint64_t ability) {
  switch (ability) {
    case TMSCHED_ABILITY_SLICE:
      return "grant_us";
    case TMSCHED_ABILITY_SERIALIZE:
      return "max_wait_us";
    case TMSCHED_ABILITY_DEMOTE:
      return "max_lease_us";
    case TMSCHED_ABILITY_FREQUENCY:
      return "frequency";
    default:
      return "max_threads";
  }
}

}  // namespace

status diagnose_open(int error, const std::string& root) {
  if (error == EACCES) {
    return absent("this user may not open " TMSCHED_DEVICE,
                  "join the group tmsched (sudo usermod -aG tmsched $USER) and log in again");
  }
  if (error == EPERM) {
    return absent("a device or security policy forbids opening " TMSCHED_DEVICE,
                  "allow the device; for a container, start it with --device " TMSCHED_DEVICE);
  }
  if (error != ENOENT && error != ENODEV && error != ENXIO) {
    return absent("cannot open " TMSCHED_DEVICE ": " + describe(error),
                  "remove that cause and start the program again");
  }
  if (access((root + "/sys/module/tmsched").c_str(), F_OK) == 0) {
    return absent("the module is loaded, but " TMSCHED_DEVICE " is missing",
                  "mount devtmpfs; for a container, start it with --device " TMSCHED_DEVICE);
  }
  if (only_signed_modules_load(root)) {
    return absent("the module is not loaded, and this kernel loads only signed ones (Secure Boot)",
                  "install tmsched-dkms, enrol its key (sudo mokutil --import " +
                      dkms_certificate(root) + "), reboot, then: sudo modprobe tmsched");
  }
  return absent("the module is not loaded", "install tmsched-dkms, then: sudo modprobe tmsched");
}

status diagnose_query(int error) {
  return absent(TMSCHED_DEVICE " does not answer as tmsched does: " + describe(error),
                "install the module and the library from one release, and reload the module");
}

status diagnose_version(uint32_t module_version) {
  return absent("the module has ABI version " + std::to_string(module_version) +
                    ", and this library needs " + std::to_string(TMSCHED_ABI_VERSION),
                "install the module and the library from one release, and reload the module");
}

status diagnose_mapping(int error) {
  if (error == EBUSY) {
    return absent("another copy of the library in this process already uses the module",
                  "link every part of the program to the shared libtmsched");
  }
  return absent("cannot map " TMSCHED_DEVICE ": " + describe(error),
                "raise the process's limits on memory and address space");
}

status diagnose_ability(const status& module, uint64_t ability) {
  if (!module.present || (module.abilities & ability) != 0) return module;
  if ((module.supported & ability) != 0) {
    return absent(
        "the administrator has switched it off",
        "write a value above 0 to /sys/module/tmsched/parameters/" + parameter_of(ability));
  }
  if (ability == TMSCHED_ABILITY_SLICE) {
    return absent("a PREEMPT_RT kernel promises that preemption is never put off",
                  "boot a kernel without PREEMPT_RT");
  }
  if (ability == TMSCHED_ABILITY_FREQUENCY) {
    return absent("the kernel has no cpufreq driver for these CPUs",
                  "load one, or enable frequency scaling in the firmware");
  }
  if (ability == TMSCHED_ABILITY_REOPEN || ability == TMSCHED_ABILITY_FENCE ||
      ability == TMSCHED_ABILITY_DECLINE) {
    return absent("the module is older than this library",
                  "install the module and the library from one release, and reload the module");
  }
  return absent("this kernel is too old to do it safely", "update to the latest 6.1 or later");
}

}  // namespace tmsched::kernel
