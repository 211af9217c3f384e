// SPDX-License-Identifier: MIT
// A set of CPUs that is large enough for any machine, and needs no allocation.
#pragma once

#include <sched.h>
#include <sys/types.h>

#include <cstddef>
#include <vector>

#include "libtmsched/platform/process/errno_keeper.hpp"

namespace tmsched::platform {

class cpu_mask {
 public:
  static constexpr unsigned most_cpus = 8192;  // the largest NR_CPUS that Linux offers
  static constexpr size_t bytes = most_cpus / 8;

  static cpu_mask only(int cpu) {
    cpu_mask one;
    one.add(cpu);
    return one;
  }

  // A thread's affinity; 0 is the caller. False if the call is refused. Both leave errno alone.
  bool read_from(pid_t thread) {
    const errno_keeper keeper;
    return sched_getaffinity(thread, bytes, sets_) == 0;
  }
  bool apply_to(pid_t thread) const {
    const errno_keeper keeper;
    return sched_setaffinity(thread, bytes, sets_) == 0;
  }

  void add(int cpu) { CPU_SET_S(static_cast<size_t>(cpu), bytes, sets_); }
  void add(const cpu_mask& more) { CPU_OR_S(bytes, sets_, sets_, more.sets_); }

  bool has(int cpu) const { return CPU_ISSET_S(static_cast<size_t>(cpu), bytes, sets_); }
  bool has_all_of(cpu_mask other) const {
    other.add(*this);
    return other == *this;
  }
  bool is_only(int cpu) const { return has(cpu) && count() == 1; }
  unsigned count() const { return static_cast<unsigned>(CPU_COUNT_S(bytes, sets_)); }
  bool operator==(const cpu_mask& other) const { return CPU_EQUAL_S(bytes, sets_, other.sets_); }

  // The CPU at `index` in ascending order, going round and round. -1 if there is none.
  int at(unsigned index) const {
    const unsigned size = count();
    if (size == 0) return -1;
    index %= size;
    for (int cpu = 0;; ++cpu) {
      if (has(cpu) && index-- == 0) return cpu;
    }
  }

  std::vector<int> list() const {
    std::vector<int> cpus;
    const unsigned size = count();
    for (int cpu = 0; cpus.size() < size; ++cpu) {
      if (has(cpu)) cpus.push_back(cpu);
    }
    return cpus;
  }

  cpu_set_t* data() { return sets_; }
  const cpu_set_t* data() const { return sets_; }

 private:
  cpu_set_t sets_[bytes / sizeof(cpu_set_t)] = {};
};

}  // namespace tmsched::platform
