// SPDX-License-Identifier: MIT
#include "tools/power/counters.hpp"

#include <linux/perf_event.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "libtmsched/kernel/client.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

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

// A thread counts from the second time it is seen: a slot may show commits of earlier threads.
double commit_counter::take() {
  std::vector<tmsched_thread_info> batch(256);
  tmsched_list request{};
  request.entries = reinterpret_cast<uintptr_t>(batch.data());
  request.entry_size = sizeof batch[0];
  request.capacity = static_cast<uint32_t>(batch.size());

  std::map<uint32_t, uint64_t> seen;
  double sum = 0;
  do {
    if (const int error = kernel::call(TMSCHED_IOC_LIST, &request)) {
      errno = -error;
      throw_errno("cannot list the module's threads");
    }
    for (uint32_t i = 0; i < request.count; ++i) {
      const tmsched_thread_info& thread = batch[i];
      if (pid_ != 0 && thread.pid != pid_) continue;
      seen[thread.tid] = thread.slot.commits;
      const auto before = last_.find(thread.tid);
      if (before != last_.end() && before->second != 0 && before->second < thread.slot.commits) {
        sum += static_cast<double>(thread.slot.commits - before->second);
      }
    }
  } while (request.count == request.capacity);
  last_ = std::move(seen);
  return sum;
}

}  // namespace tmsched::tools
