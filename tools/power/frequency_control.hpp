// SPDX-License-Identifier: MIT
// Sets the frequency of the whole machine, and undoes that. It moves scaling_max_freq, which every
// driver has, and leaves the room below it to the wait `lowfreq`.
//
// Each setting's original value goes into a journal file before it is changed, so that the next
// process can restore it even after a SIGKILL. A lock keeps a second process out meanwhile.
#pragma once

#include <string>
#include <vector>

#include "libtmsched/platform/power/cpufreq.hpp"
#include "tools/power/own_settings.hpp"

namespace tmsched::tools {

// As `mkdir -p`. A failure shows when a file is made there.
void make_directories(const std::string& path);

class frequency_control {
 public:
  // Repairs what a killed predecessor left, and notes the present settings in `state_directory`.
  // Throws if there is no driver, if the files are not ours, or if another process is in control.
  explicit frequency_control(const std::string& cpufreq_directory = platform::cpufreq_directory,
                             const std::string& state_directory = "/run/tmsched");
  ~frequency_control();
  frequency_control(const frequency_control&) = delete;
  frequency_control& operator=(const frequency_control&) = delete;

  // Ascending, and within the administrator's limits.
  const std::vector<uint64_t>& frequencies() const { return frequencies_; }

  // Each policy comes as close to `khz` as its limits allow.
  void set(uint64_t khz);

 private:
  using setting = frequency_setting;

  struct lock {
    explicit lock(const std::string& directory);
    ~lock();
    int descriptor;
  };

  void repair(const std::string& cpufreq_directory);
  void note_originals();
  void note(const setting& original);
  void write_journal() const;
  bool restore() const;  // async-signal-safe

  const lock lock_;
  const std::string journal_;
  std::vector<setting> originals_;
  std::vector<platform::cpufreq_policy> policies_;
  std::vector<uint64_t> frequencies_;
  uint64_t current_khz_ = 0;
};

}  // namespace tmsched::tools
