// SPDX-License-Identifier: MIT
#include "tools/power/counters.hpp"

#include <linux/perf_event.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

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

perf_counter::perf_counter(uint32_t type, uint64_t event, scope of) {
  perf_event_attr wanted{};
  wanted.size = sizeof wanted;
  wanted.type = type;
  wanted.config = event;
  wanted.read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING;
  wanted.exclude_kernel = of == scope::this_thread;

  const bool machine = of == scope::machine;
  if (machine) allow_many_files();
  int error = 0;
  for (long cpu = 0, cpus = machine ? sysconf(_SC_NPROCESSORS_CONF) : 1; cpu < cpus; ++cpu) {
    const long descriptor = syscall(SYS_perf_event_open, &wanted, machine ? -1 : 0,
                                    machine ? cpu : -1, -1, PERF_FLAG_FD_CLOEXEC);
    if (descriptor >= 0) {
      last_[static_cast<int>(descriptor)] = {};
    } else if (error == 0) {
      error = errno;  // which for an offline CPU is no problem
    }
  }
  if (!last_.empty()) return;
  problem_ = error == ENOENT || error == EOPNOTSUPP || error == ENOSYS
                 ? "the machine has no hardware counters"
                 : std::string("perf_event_open: ") + strerror(error);
}

perf_counter::~perf_counter() {
  for (const auto& [descriptor, last] : last_) close(descriptor);
}

double perf_counter::take() {
  double sum = 0;
  for (auto& [descriptor, last] : last_) {
    reading next;
    if (read(descriptor, &next, sizeof next) != sizeof next) continue;
    if (next.running_ns > last.running_ns) {
      sum += static_cast<double>(next.value - last.value) *
             static_cast<double>(next.enabled_ns - last.enabled_ns) /
             static_cast<double>(next.running_ns - last.running_ns);
    }
    last = next;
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
