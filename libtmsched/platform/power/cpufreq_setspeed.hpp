// SPDX-License-Identifier: MIT
// Slows one CPU through the files of the governor `userspace`, for the wait `lowfreq`. No context
// switch undoes that, and neither does SIGKILL, so it only stands in for the module.
//
// A cpufreq policy has at most one lease, across all processes, by a flock on its scaling_setspeed.
// A mutex orders taking a lease against the restoring of all CPUs at exit.
#pragma once

#include <cstdint>
#include <string>

#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/power/cpufreq.hpp"

namespace tmsched::platform {

// The CPU is at its lowest frequency for as long as this exists, or until the process exits.
class setspeed_lease {
 public:
  // Does nothing if another thread or process holds the policy's lease, or on an error.
  explicit setspeed_lease(const cpufreq_policy& policy);
  ~setspeed_lease();
  setspeed_lease(const setspeed_lease&) = delete;
  setspeed_lease& operator=(const setspeed_lease&) = delete;

  bool held() const { return static_cast<bool>(file_); }

  // For the end of the process: restores every CPU, and refuses further leases.
  static void restore_all_at_exit();

 private:
  void set(uint64_t khz) const;

  const std::string path_;
  descriptor file_;  // holds the lock
  uint64_t normal_khz_ = 0;
  setspeed_lease* next_ = nullptr;
};

}  // namespace tmsched::platform
