// SPDX-License-Identifier: MIT
#include <fmt/format.h>
#include <linux/perf_event.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <csignal>
#include <cstdio>
#include <utility>

#include "libtmsched/platform/choice.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/power/governor.hpp"
#include "tools/command/command.hpp"
#include "tools/common/files.hpp"
#include "tools/power/counters.hpp"
#include "tools/power/frequency_control.hpp"
#include "tools/power/profile_file.hpp"
#include "tools/power/signals.hpp"

namespace tmsched::tools {
namespace {

constexpr double settling_seconds = 0.005;  // the core applies a new cap from a work queue

bool exists(pid_t process) { return kill(process, 0) == 0 || errno != ESRCH; }

class this_machine final : public power::machine {
 public:
  this_machine(frequency_control& control, pid_t process, nanos length, bool json)
      : control_(control), process_(process), end_(after(start_, length)), json_(json) {
    if (process != 0 || !instructions_.problem().empty()) {
      commits_.emplace(static_cast<uint32_t>(process));
    }
  }

  std::optional<power::activity> run_at(uint64_t khz, double seconds) override {
    if (now() >= end_ || (process_ != 0 && !exists(process_))) return std::nullopt;
    if (khz != last_khz_) {
      control_.set(last_khz_ = khz);
      sleep_unless_stopped(settling_seconds);
      take();
    }
    if (!sleep_unless_stopped(seconds)) return std::nullopt;
    const power::activity seen = take();
    idle_seconds_ = seen.work > 0 ? 0 : idle_seconds_ + seconds;
    if (idle_seconds_ >= 5 && !std::exchange(told_of_idleness_, true)) {
      tell("sees no commits, so the frequency stays high; --pid takes the program's own process");
    }
    return seen;
  }

  void settled_on(uint64_t khz) override {
    const double seconds = 1e-9 * static_cast<double>(now() - start_);
    const char* work = commits_ ? "commits" : "instructions";
    if (json_) {
      fmt::print("{{\"seconds\": {:.3f}, \"khz\": {}, \"work\": \"{}\"}}\n", seconds, khz, work);
    } else {
      fmt::print("{:8.1f} s  {:5} MHz  (by {})\n", seconds, khz / 1000, work);
    }
    fflush(stdout);
  }

 private:
  power::activity take() {
    const nanos time = now();
    const double seconds = 1e-9 * static_cast<double>(time - taken_at_);
    taken_at_ = time;
    power::activity seen{(commits_ ? commits_->take() : instructions_.take()) / seconds, {}};
    // A program can miss little and still gain nothing from speed, as when it waits for locks.
    if (!commits_ && misses_.problem().empty()) seen.misses = misses_.take() / seconds;
    return seen;
  }

  frequency_control& control_;
  const pid_t process_;
  const nanos start_ = now();
  const nanos end_;
  const bool json_;
  nanos taken_at_ = start_;
  uint64_t last_khz_ = 0;
  double idle_seconds_ = 0;
  bool told_of_idleness_ = false;
  perf_counter instructions_{PERF_TYPE_HARDWARE, PERF_COUNT_HW_INSTRUCTIONS,
                             perf_counter::scope::machine};
  perf_counter misses_{PERF_TYPE_HARDWARE, PERF_COUNT_HW_CACHE_MISSES,
                       perf_counter::scope::machine};
  std::optional<commit_counter> commits_;
};

power::objective objective_named(const std::string& text) {
  const std::string name = normalized(text);
  if (name == "e") return power::objective::e;
  if (name == "ed" || name == "edp") return power::objective::ed;
  if (name == "ed2" || name == "ed2p" || name == "ed²") return power::objective::ed2;
  throw usage_error("--objective is '" + text + "'; the choices are e, ed and ed2");
}

void keep_within(power::profile& calibrated, const std::vector<uint64_t>& allowed) {
  std::erase_if(calibrated.points, [&](const power::operating_point& point) {
    return point.khz < allowed.front() || point.khz > allowed.back();
  });
  if (calibrated.points.empty()) {
    throw std::runtime_error(fmt::format(
        "the profile has no frequency within the present limits of {} to {} kHz; run `tmsched "
        "calibrate` again",
        allowed.front(), allowed.back()));
  }
}

int govern(const arguments& given) {
  const power::governor_settings settings{
      objective_named(given.text("--objective")), given.number("--trial", 0.01, 10),
      given.number("--hold", 0.01, 3600), given.number("--longest-hold", 0.01, 3600)};
  const auto process =
      static_cast<pid_t>(given.has("--pid") ? given.integer("--pid", 1, INT_MAX) : 0);
  const nanos length = given.has("--seconds")
                           ? static_cast<nanos>(given.number("--seconds", 0.01, 1e9) * 1e9)
                           : never;
  if (process != 0 && !exists(process)) {
    throw std::runtime_error("there is no process " + std::to_string(process));
  }
  power::profile calibrated = read_profile(given.text("--profile"), cpu_name());

  frequency_control control;
  keep_within(calibrated, control.frequencies());
  this_machine target(control, process, length, given.has("--json"));
  power::govern(target, calibrated, settings);
  return 0;
}

constexpr option govern_options[] = {
    {"--objective", "NAME", "what to minimise: e (energy), ed (times delay) or ed2", "ed"},
    {"--profile", "FILE", "the profile that calibrate wrote", default_profile},
    {"--pid", "PID", "go by this program's commit rate, and stop when it ends"},
    {"--seconds", "SECONDS", "stop after this long"},
    {"--trial", "SECONDS", "length of one measurement", "0.1"},
    {"--hold", "SECONDS", "how long a new prediction is held", "0.8"},
    {"--longest-hold", "SECONDS", "the hold doubles up to this while predictions agree", "12.8"},
    {"--json", nullptr, "print each decision as one line of JSON"},
};

}  // namespace

extern const command govern_command{
    "govern", "keep the frequency that costs the running workload least", govern_options, govern,
    "Measures the workload at two frequencies, predicts the best one and holds it, until it is\n"
    "interrupted. Then it restores the settings. Needs root and a profile from calibrate. Work is\n"
    "counted in instructions, or without hardware counters in the commits that top shows.\n"
    " tmsched govern --objective e --pid 1234"};

}  // namespace tmsched::tools
