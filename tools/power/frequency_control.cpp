// SPDX-License-Identifier: MIT
#include "tools/power/frequency_control.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <stdexcept>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/clock.hpp"
#include "tools/command/command.hpp"
#include "tools/common/files.hpp"
#include "tools/common/json.hpp"
#include "tools/power/signals.hpp"

namespace tmsched::tools {
namespace {

constexpr const char* journal_format = "tmsched-frequency-settings";
constexpr uint64_t steps_without_table = 12;
constexpr useconds_t limit_update_us = 200'000;
constexpr nanos longest_look = 500 * millisecond;

std::atomic<const frequency_control*> in_control{nullptr};

// Before anything is created, so that a machine without a driver gets the right message.
const std::string& if_controllable(const std::string& cpufreq_directory, const std::string& state) {
  const auto policies = platform::cpufreq_policies(cpufreq_directory);
  if (policies.empty()) {
    throw std::runtime_error(
        "this machine has no cpufreq driver, so its frequency cannot be set; run on bare metal, "
        "with frequency scaling enabled in the firmware");
  }
  const std::string cap = policies[0].directory + "/scaling_max_freq";
  if (access(cap.c_str(), W_OK) != 0) throw_errno("setting the frequency takes root: " + cap);
  return state;
}

std::vector<uint64_t> frequencies_of(const platform::cpufreq_policy& policy) {
  std::vector<uint64_t> steps = policy.steps_khz;
  std::erase_if(steps, [&](uint64_t khz) { return khz < policy.min_khz || khz > policy.max_khz; });
  if (steps.empty()) {
    const uint64_t lowest = std::min(policy.min_khz, policy.max_khz);
    for (uint64_t step = 0; step < steps_without_table; ++step) {
      steps.push_back(lowest + (policy.max_khz - lowest) * step / (steps_without_table - 1));
    }
  }
  steps.erase(std::unique(steps.begin(), steps.end()), steps.end());
  return steps;
}

// scaling_max_freq shows the lowest of all caps, and without governors a waiter's lease is one of
// them. The module lifts it while another thread runs on that CPU, so this goes there to look.
void see_past_waiters(platform::cpufreq_policy& policy) {
  if (policy.takes_governors || policy.max_khz > policy.min_khz) return;
  cpu_set_t before;
  cpu_set_t there{};
  CPU_SET(policy.cpus[0], &there);
  if (sched_getaffinity(0, sizeof before, &before) != 0) return;
  if (sched_setaffinity(0, sizeof there, &there) != 0) return;
  const std::string cap = policy.directory + "/scaling_max_freq";
  const nanos end = now() + longest_look;
  while (policy.max_khz <= policy.min_khz && now() < end) {
    policy.max_khz = platform::read_number_attribute(cap).value_or(policy.max_khz);
  }
  sched_setaffinity(0, sizeof before, &before);
}

// These run at the cap. So do drivers without governors, under load.
bool follows_cap(const platform::cpufreq_policy& policy) {
  return !policy.takes_governors || policy.governor == "tmsched" ||
         policy.governor == "performance";
}

// The core refuses writes to a policy whose CPUs are all offline.
void write_unless_offline(const std::string& path, const std::string& value) {
  if (!platform::write_attribute(path, value) && errno != EBUSY) {
    throw_errno("cannot write " + value + " to " + path);
  }
}

// Async-signal-safe.
bool write_all(const std::vector<frequency_setting>& settings) {
  bool all = true;
  for (const auto& [path, value] : settings) all &= platform::write_attribute(path, value);
  return all;
}

}  // namespace

void make_directories(const std::string& path) {
  if (mkdir(path.c_str(), 0755) == 0 || errno != ENOENT || parent_of(path) == path) return;
  make_directories(parent_of(path));
  mkdir(path.c_str(), 0755);
}

frequency_control::lock::lock(const std::string& directory) {
  make_directories(directory);
  const std::string path = directory + "/frequency.lock";
  descriptor = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  if (descriptor < 0) throw_errno("cannot open " + path);
  if (flock(descriptor, LOCK_EX | LOCK_NB) != 0) {
    close(descriptor);
    throw std::runtime_error("another `tmsched govern` or `tmsched calibrate` is running");
  }
}

frequency_control::lock::~lock() { close(descriptor); }

frequency_control::frequency_control(const std::string& cpufreq_directory,
                                     const std::string& state_directory)
    : lock_(if_controllable(cpufreq_directory, state_directory)),
      journal_(state_directory + "/frequency.json") {
  repair(cpufreq_directory);
  policies_ = platform::cpufreq_policies(cpufreq_directory);
  if (policies_.empty()) throw std::runtime_error("the cpufreq driver has gone");
  std::ranges::for_each(policies_, see_past_waiters);
  frequencies_ = frequencies_of(*std::max_element(
      policies_.begin(), policies_.end(), [](auto& a, auto& b) { return a.max_khz < b.max_khz; }));
  note_originals();
  in_control.store(this);
  catch_signals([] {
    if (const frequency_control* control = in_control.load()) control->restore();
  });
}

frequency_control::~frequency_control() {
  if (!restore()) tell("some frequency settings could not be restored; the next start tries again");
  in_control.store(nullptr);
}

// The first note of a file keeps its place in the order of restoring, and the last one's value
// holds.
void frequency_control::note(const setting& original) {
  const auto known = std::ranges::find(originals_, original.path, &setting::path);
  if (known == originals_.end()) return originals_.push_back(original);
  known->value = original.value;
}

void frequency_control::note_originals() {
  const auto note_limit = [&](const platform::cpufreq_policy& policy, uint64_t khz) {
    note({policy.directory + "/scaling_max_freq", std::to_string(khz)});
  };
  std::vector<platform::cpufreq_policy> in_doubt;
  for (const platform::cpufreq_policy& policy : policies_) {
    const std::optional<uint64_t> limit = known_own_limit(policy);
    note_limit(policy, limit.value_or(policy.max_khz));
    if (!limit) in_doubt.push_back(policy);
    if (follows_cap(policy)) continue;
    note({policy.directory + "/scaling_governor", policy.governor});
    const std::string speed = policy.directory + "/scaling_setspeed";
    if (const auto khz = platform::read_number_attribute(speed))
      note({speed, std::to_string(*khz)});
    for (const setting& tunable : governor_tunables(policy)) note(tunable);
  }
  write_journal();
  if (in_doubt.empty()) return;

  const std::vector<uint64_t> limits = probe_own_limits(in_doubt);
  for (size_t i = 0; i < limits.size(); ++i) note_limit(in_doubt[i], limits[i]);
  write_journal();
  if (std::ranges::count(limits, no_limit_khz) != 0) {
    tell(
        "a cap of the firmware or the driver hides any higher scaling_max_freq of your own, so "
        "that "
        "will be unlimited afterwards; with tmsched.ko loaded it is kept");
  }
}

// What cannot be repaired now, as on an offline CPU, stays on the list.
void frequency_control::repair(const std::string& cpufreq_directory) {
  if (access(journal_.c_str(), F_OK) != 0) return;
  std::vector<setting> left;
  try {
    const json content = read_versioned_json(journal_, journal_format, 1);
    for (const auto& [path, value] : content.at("settings").items()) {
      if (!path.starts_with(cpufreq_directory + "/") || path.find("..") != path.npos) {
        throw std::runtime_error(path + " is not a frequency setting");
      }
      left.push_back({path, value.get<std::string>()});
    }
  } catch (const std::exception& error) {
    throw std::runtime_error("cannot repair the settings of a killed run: " +
                             std::string(error.what()) + "; check them and remove " + journal_);
  }
  write_all(left);
  for (const setting& each : left) {
    if (!platform::write_attribute(each.path, each.value) && errno == EBUSY) {
      originals_.push_back(each);
    }
  }
  tell("restored the frequency settings that a killed run had left");
  // The core applies a new limit from a work queue, and shows the old one until then. Nothing tells
  // when it has: the limit that it then shows may be another cap's.
  usleep(limit_update_us);
}

void frequency_control::write_journal() const {
  json settings = json::object();
  for (const setting& each : originals_) settings[each.path] = each.value;
  write_file(journal_,
             json_text({{"format", journal_format}, {"version", 1}, {"settings", settings}}));
}

bool frequency_control::restore() const {
  // Tunables may bound each other, so one that was refused can be taken after the others.
  const bool all = write_all(originals_) || write_all(originals_);
  if (all) unlink(journal_.c_str());
  return all;
}

void frequency_control::set(uint64_t khz) {
  if (khz == current_khz_) return;
  for (const platform::cpufreq_policy& policy : policies_) {
    const uint64_t allowed = std::min(std::max(khz, policy.min_khz), policy.max_khz);
    write_unless_offline(policy.directory + "/scaling_max_freq", std::to_string(allowed));
    if (current_khz_ == 0 && !follows_cap(policy)) {
      write_unless_offline(policy.directory + "/scaling_governor", "performance");
    }
  }
  current_khz_ = khz;
}

}  // namespace tmsched::tools
