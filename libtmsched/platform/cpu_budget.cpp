// SPDX-License-Identifier: MIT
#include "libtmsched/platform/cpu_budget.hpp"

#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace tmsched::platform {
namespace {

// Empty if the file cannot be read.
std::string contents_of(const std::string& path) {
  std::string text;
  const int fd = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (fd < 0) return text;
  char block[4096];
  for (ssize_t size = 0; (size = read(fd, block, sizeof block)) > 0;) text.append(block, size);
  close(fd);
  return text;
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
      path += static_cast<char>(strtol(std::string(field.substr(i + 1, 3)).c_str(), nullptr, 8));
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
  long long quota = 0;
  long long period = 0;
  if (sscanf(text.c_str(), "%lld %lld", &quota, &period) != 2 || quota <= 0 || period <= 0) {
    return std::nullopt;
  }
  return static_cast<double>(quota) / static_cast<double>(period);
}

// A container may have only a subtree mounted. Returns `group` as seen from the subtree's root.
std::string below(std::string_view mounted, std::string_view group) {
  if (mounted == "/") return std::string(group == "/" ? "" : group);
  const bool inside = group.starts_with(mounted) && group.substr(mounted.size()).starts_with('/');
  return std::string(inside ? group.substr(mounted.size()) : "");
}

std::vector<int> read_affinity() {
  constexpr size_t most_sets = 1024;
  std::vector<int> cpus;
  // The kernel refuses a mask that is shorter than its own.
  for (size_t sets = 1; sets <= most_sets && cpus.empty(); sets *= 2) {
    std::vector<cpu_set_t> mask(sets);
    const size_t bytes = sets * sizeof(cpu_set_t);
    // The main thread's mask, as the caller may be a thread that the program has pinned.
    if (sched_getaffinity(getpid(), bytes, mask.data()) != 0) continue;
    for (size_t cpu = 0; cpu < sets * CPU_SETSIZE; ++cpu) {
      if (CPU_ISSET_S(cpu, bytes, mask.data())) cpus.push_back(static_cast<int>(cpu));
    }
  }
  if (cpus.empty()) cpus.push_back(std::max(sched_getcpu(), 0));
  return cpus;
}

}  // namespace

std::optional<double> cgroup_cpu_quota(const std::string& root) {
  const std::string memberships = contents_of(root + "/proc/self/cgroup");
  const std::string mountinfo = contents_of(root + "/proc/self/mountinfo");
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

unsigned cpu_budget_for(unsigned allowed, std::optional<double> quota) {
  if (quota && *quota < allowed) {
    const auto whole = static_cast<unsigned>(*quota);
    allowed = whole < *quota ? whole + 1 : whole;
  }
  return std::max(allowed, 1U);
}

const std::vector<int>& allowed_cpus() {
  static const auto* const cpus = new std::vector<int>(read_affinity());
  return *cpus;
}

unsigned cpu_budget() {
  static const unsigned budget = cpu_budget_for(allowed_cpus().size(), cgroup_cpu_quota());
  return budget;
}

}  // namespace tmsched::platform
