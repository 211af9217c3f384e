// SPDX-License-Identifier: MIT
#include "libtmsched/platform/cpu_budget.hpp"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <charconv>
#include <mutex>
#include <new>
#include <string_view>

#include "libtmsched/platform/affinity.hpp"
#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched::platform {
namespace {

// Between two measurements. Within these bounds, measuring takes 0.5% of one thread's time.
constexpr nanos shortest_pause = 250 * millisecond;
constexpr nanos longest_pause = 2 * second;
constexpr nanos pause_per_cost = 200;

// Empty if the file cannot be read.
std::string contents_of(const std::string& path) { return read_whole_file(path).value_or(""); }

// The number that `text` starts with, or 0.
long long leading_number(std::string_view text, int base = 10) {
  long long number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number, base);
  return number;
}

// Removes and returns what precedes the first separator.
std::string_view take(std::string_view& text, char separator) {
  const std::string_view field = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), field.size() + 1));
  return field;
}

bool names_cpu_controller(std::string_view list) {
  while (!list.empty()) {
    if (take(list, ',') == "cpu") return true;
  }
  return false;
}

// mountinfo writes blanks and backslashes in paths as \ooo.
std::string unescaped(std::string_view field) {
  std::string path;
  for (size_t i = 0; i < field.size(); ++i) {
    if (field[i] == '\\' && i + 3 < field.size()) {
      path += static_cast<char>(leading_number(field.substr(i + 1, 3), 8));
      i += 3;
    } else {
      path += field[i];
    }
  }
  return path;
}

// The process's group in the v2 hierarchy, or in the v1 hierarchy that has the cpu controller.
std::optional<std::string_view> own_group(std::string_view memberships, bool v2) {
  while (!memberships.empty()) {
    std::string_view line = take(memberships, '\n');
    take(line, ':');
    const std::string_view controllers = take(line, ':');
    if (v2 ? controllers.empty() : names_cpu_controller(controllers)) return line;
  }
  return std::nullopt;
}

// No limit reads "max" in v2 and "-1" in v1.
std::optional<double> quota_of_group(const std::string& directory, bool v2) {
  const std::string text = v2 ? contents_of(directory + "/cpu.max")
                              : contents_of(directory + "/cpu.cfs_quota_us") + ' ' +
                                    contents_of(directory + "/cpu.cfs_period_us");
  std::string_view fields = text;
  const long long quota = leading_number(take(fields, ' '));
  const long long period = leading_number(fields);
  if (quota <= 0 || period <= 0) return std::nullopt;
  return static_cast<double>(quota) / static_cast<double>(period);
}

// A container may have only a subtree mounted. Returns `group` as seen from the subtree's root.
std::string below(std::string_view mounted, std::string_view group) {
  if (mounted == "/") return std::string(group == "/" ? "" : group);
  const bool inside = group.starts_with(mounted) && group.substr(mounted.size()).starts_with('/');
  return std::string(inside ? group.substr(mounted.size()) : "");
}

std::optional<double> tightest_quota(const std::string& root, std::string_view memberships,
                                     std::string_view mountinfo) {
  std::optional<double> tightest;
  for (std::string_view mounts = mountinfo; !mounts.empty();) {
    // ID PARENT DEVICE ROOT MOUNT-POINT OPTIONS [TAG]... - TYPE SOURCE SUPER-OPTIONS
    std::string_view line = take(mounts, '\n');
    const size_t dash = line.find(" - cgroup");
    if (dash == std::string_view::npos) continue;
    std::string_view filesystem = line.substr(dash + 3);
    const bool v2 = take(filesystem, ' ') == "cgroup2";
    take(filesystem, ' ');
    const auto group = own_group(memberships, v2);
    if (!group || !(v2 || names_cpu_controller(filesystem))) continue;

    for (int skipped = 0; skipped < 3; ++skipped) take(line, ' ');
    std::string path = below(unescaped(take(line, ' ')), *group);
    const std::string mount_point = root + unescaped(take(line, ' '));
    for (;; path.resize(path.rfind('/'))) {
      const auto quota = quota_of_group(mount_point + path, v2);
      if (quota && (!tightest || *quota < *tightest)) tightest = quota;
      if (path.find('/') == std::string::npos) break;
    }
  }
  return tightest;
}

// For a sandbox that refuses sched_getaffinity. The line reads like "0-3,8".
cpu_mask main_thread_cpus_from_proc() {
  constexpr std::string_view key = "\nCpus_allowed_list:\t";
  const std::string status = contents_of("/proc/self/status");
  const size_t start = status.find(key);
  cpu_mask cpus;
  if (start == std::string::npos) return cpus;
  std::string_view rest = std::string_view(status).substr(start + key.size());
  for (std::string_view ranges = take(rest, '\n'); !ranges.empty();) {
    std::string_view range = take(ranges, ',');
    const long long first = leading_number(take(range, '-'));
    const long long last = range.empty() ? first : leading_number(range);
    for (long long cpu = first; cpu <= last; ++cpu) cpus.add(static_cast<int>(cpu));
  }
  return cpus;
}

constinit fork_safe_mutex mutex;  // guards the next two
constinit cpu_mask last_cpus;
constinit std::optional<double> last_quota;
constinit std::atomic<unsigned> last_budget{0};  // 0 until it is measured
constinit std::atomic<nanos> next_measurement{0};

}  // namespace

std::optional<double> cgroup_cpu_quota(const std::string& root) {
  return tightest_quota(root, contents_of(root + "/proc/self/cgroup"),
                        contents_of(root + "/proc/self/mountinfo"));
}

unsigned cpu_budget_for(unsigned allowed, std::optional<double> quota) {
  if (quota && *quota < allowed) {
    const auto whole = static_cast<unsigned>(*quota);
    allowed = whole < *quota ? whole + 1 : whole;
  }
  return std::max(allowed, 1U);
}

unsigned measure_cpu_budget() {
  const errno_keeper keeper;
  const nanos start = now();
  cpu_mask cpus = measure_program_cpus();
  bool quota_known = false;
  std::optional<double> quota;
  try {
    if (cpus.count() == 0) cpus = main_thread_cpus_from_proc();
    // A daemon may have changed its root since the last time, or be out of descriptors.
    const std::optional<std::string> memberships = read_whole_file("/proc/self/cgroup");
    const std::optional<std::string> mountinfo = read_whole_file("/proc/self/mountinfo");
    if (memberships && mountinfo) quota = tightest_quota("", *memberships, *mountinfo);
    quota_known = memberships && mountinfo;
  } catch (const std::bad_alloc&) {
    quota_known = false;
  }
  const nanos pause = std::clamp(pause_per_cost * (now() - start), shortest_pause, longest_pause);

  const std::lock_guard hold(mutex);
  if (cpus.count() != 0) last_cpus = cpus;
  if (last_cpus.count() == 0) last_cpus.add(std::max(sched_getcpu(), 0));
  if (quota_known) last_quota = quota;
  const unsigned budget = cpu_budget_for(last_cpus.count(), last_quota);
  // The first measurement is often made before the program has started its threads.
  if (last_budget.exchange(budget) != 0) next_measurement.store(coarse_now() + pause);
  return budget;
}

bool claim_cpu_measurement() {
  const nanos time = coarse_now();
  nanos due = next_measurement.load(std::memory_order_relaxed);
  return time >= due && next_measurement.compare_exchange_strong(due, time + longest_pause);
}

unsigned cpu_budget() {
  const unsigned known = last_budget.load();
  return known != 0 ? known : measure_cpu_budget();
}

cpu_mask allowed_cpu_mask() {
  cpu_budget();
  const std::lock_guard hold(mutex);
  return last_cpus;
}

std::vector<int> allowed_cpus() { return allowed_cpu_mask().list(); }

}  // namespace tmsched::platform
