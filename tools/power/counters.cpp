// SPDX-License-Identifier: MIT
#include "tools/power/counters.hpp"

#include <linux/perf_event.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "libtmsched/platform/attribute.hpp"

namespace tmsched::tools {
namespace {

constexpr nanos search_interval = 2 * second;

// Two descriptors for each CPU can pass the usual soft limit.
void allow_many_files() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

double scaled_count(std::span<const perf_reading> kinds) {
  perf_reading all;
  for (const perf_reading& kind : kinds) {
    all.value += kind.value;
    all.running_ns += kind.running_ns;
    all.enabled_ns = std::max(all.enabled_ns, kind.enabled_ns);
  }
  if (all.running_ns == 0) return 0;
  return static_cast<double>(all.value) * static_cast<double>(all.enabled_ns) /
         static_cast<double>(all.running_ns);
}

// Only the PMUs of cores have a file `cpus`.
std::vector<uint64_t> event_on_each_kind_of_core(uint64_t event, const std::string& pmus) {
  std::vector<uint64_t> events;
  for (const std::string& name : platform::directory_entries(pmus)) {
    const std::string pmu = pmus + "/" + name;
    const auto type = platform::read_number_attribute(pmu + "/type");
    if (type && platform::read_attribute(pmu + "/cpus")) {
      events.push_back(*type << PERF_PMU_TYPE_SHIFT | event);
    }
  }
  if (events.size() < 2) events.clear();
  return events;
}

perf_counter::perf_counter(uint32_t type, uint64_t event, scope of) {
  const bool machine = of == scope::machine;
  perf_event_attr wanted{};
  wanted.size = sizeof wanted;
  wanted.type = type;
  wanted.read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING;
  wanted.exclude_kernel = !machine;
  const auto of_kinds =
      type == PERF_TYPE_HARDWARE ? event_on_each_kind_of_core(event) : std::vector<uint64_t>();

  if (machine) allow_many_files();
  int error = 0;
  for (long cpu = 0, cpus = machine ? sysconf(_SC_NPROCESSORS_CONF) : 1; cpu < cpus; ++cpu) {
    std::map<int, perf_reading> group;
    const auto open_counter = [&](uint64_t config) {
      wanted.config = config;
      const long descriptor = syscall(SYS_perf_event_open, &wanted, machine ? -1 : 0,
                                      machine ? cpu : -1, -1, PERF_FLAG_FD_CLOEXEC);
      if (descriptor >= 0) group[static_cast<int>(descriptor)] = {};
    };
    std::ranges::for_each(of_kinds, open_counter);  // a CPU refuses all kinds but its own
    if (group.empty()) open_counter(event);
    if (!group.empty()) {
      groups_.push_back(std::move(group));
    } else if (error == 0) {
      error = errno;  // which for an offline CPU is no problem
    }
  }
  if (!groups_.empty()) return;
  problem_ = error == ENOENT || error == EOPNOTSUPP || error == ENOSYS
                 ? "the machine has no hardware counters"
                 : std::string("perf_event_open: ") + strerror(error);
}

perf_counter::~perf_counter() {
  for (const auto& group : groups_) {
    for (const auto& [descriptor, last] : group) close(descriptor);
  }
}

double perf_counter::take() {
  double sum = 0;
  for (auto& group : groups_) {
    std::vector<perf_reading> since_last;
    for (auto& [descriptor, last] : group) {
      perf_reading next;
      if (read(descriptor, &next, sizeof next) != sizeof next) continue;
      since_last.push_back({next.value - last.value, next.enabled_ns - last.enabled_ns,
                            next.running_ns - last.running_ns});
      last = next;
    }
    sum += scaled_count(since_last);
  }
  return sum;
}

// Looking through all of /proc costs energy itself, so new processes are sought only now and then.
census commit_counter::look() {
  if (pid_ != 0) return take_census(pid_);
  if (now() >= next_search_) {
    next_search_ = now() + search_interval;
    return take_census(0);
  }
  census known;
  for (const auto& [pid, process] : last_.processes)
    known.processes.merge(take_census(pid).processes);
  return known;
}

// A thread counts from the second time it is seen.
double commit_counter::take() {
  census seen = look();
  double sum = 0;
  for (const auto& [pid, process] : seen.processes) {
    const auto& earlier = last_.processes[pid].threads;
    for (const auto& [tid, slot] : process.threads) {
      const auto before = earlier.find(tid);
      if (before != earlier.end() && before->second.commits < slot.commits) {
        sum += static_cast<double>(slot.commits - before->second.commits);
      }
    }
  }
  last_ = std::move(seen);
  return sum;
}

}  // namespace tmsched::tools
