// SPDX-License-Identifier: MIT
#include "tools/common/hogs.hpp"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <system_error>

#include "tools/workloads/compute.hpp"

namespace tmsched::tools {

hogs::hogs(unsigned count) : bytes_((count + size_t{1}) * sizeof(counter)) {
  void* shared = mmap(nullptr, bytes_, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (shared == MAP_FAILED) throw std::system_error(errno, std::generic_category(), "mmap");
  counters_ = static_cast<counter*>(shared);
  const pid_t parent = getpid();
  for (unsigned i = 0; i < count; ++i) {
    const pid_t child = fork();
    if (child < 0) throw std::system_error(errno, std::generic_category(), "cannot start a hog");
    if (child > 0) {
      processes_.push_back(child);
      continue;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) _exit(0);
    for (uint64_t round = 1;; ++round) {
      keep(compute(round, 1000));
      counters_[i].rounds.store(round, std::memory_order_relaxed);
    }
  }
}

hogs::~hogs() {
  for (const pid_t process : processes_) kill(process, SIGKILL);
  for (const pid_t process : processes_) waitpid(process, nullptr, 0);
  munmap(counters_, bytes_);
}

uint64_t hogs::rounds() const {
  uint64_t total = 0;
  for (size_t i = 0; i < processes_.size(); ++i) total += counters_[i].rounds.load();
  return total;
}

}  // namespace tmsched::tools
