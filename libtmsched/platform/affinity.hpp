// SPDX-License-Identifier: MIT
// Which CPUs the program allows its threads, and binding a thread within that choice.
//
// The masks belong to the program, which may set them at any time and from any thread. Linux keeps
// one mask for a thread, so a binding has to overwrite it. It remembers what it overwrote, and
// reads the mask again before each change: anything but the CPU that it set is the program's new
// choice, and replaces what it remembered. It misses a choice of exactly that CPU, and one that
// lands between its reading and its setting the mask.
//
// Policies bind threads through context::move_to(), and a team binds its workers. A mutex for each
// thread orders the library's changes. Nothing here throws, or changes errno.
#pragma once

#include <sys/types.h>

#include <atomic>

#include "libtmsched/platform/cpu_mask.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched::platform {

// The union of the masks that the program gave its threads. Threads that work for the library do
// not count. Empty if the masks cannot be read. It takes a system call or two for each thread.
cpu_mask measure_program_cpus();

// Whether the calling thread may be under seccomp. A filter can answer sched_setaffinity by killing
// the process, and there is no way to ask it first. So the library's own threads are not bound
// then; the program's are, since only a setting asks for that.
bool under_system_call_filter();

// The affinity of one thread at a time. Never destroyed, since all are kept in a list.
class thread_affinity {
 public:
  enum class owner : uint8_t { program, library };
  explicit thread_affinity(owner of_thread);

  // From now on it stands for the calling thread. In the child of a fork, the binding carries over.
  void adopt_this_thread();
  // Stands for no thread any more, and leaves the mask as it is.
  void forget_thread();

  // Binds the thread to `cpu` if the program's mask for it has that CPU, and else unbinds it.
  void bind(int cpu);
  void unbind() { bind(-1); }

  // For a thread of the library, which has no mask of its own to stay within. The first binds it
  // unless its mask has changed since it was `inherited`, and the second unless that has changed
  // since the last binding. False if the system refused.
  bool bind_new_thread(int cpu, const cpu_mask& inherited);
  bool rebind(int cpu);

  // -1 if it is not bound.
  int bound_cpu() const { return cpu_.load(std::memory_order_relaxed); }

 private:
  friend cpu_mask measure_program_cpus();
  void add_program_choice_to(cpu_mask& all, pid_t process);
  bool set_only(int cpu);

  const owner owner_;
  thread_affinity* next_ = nullptr;

  fork_safe_mutex mutex_;  // orders the changes below with those of the mask itself
  pid_t process_ = 0;
  pid_t thread_ = 0;
  std::atomic<int> cpu_{-1};
  cpu_mask* overwritten_ = nullptr;  // allocated for the first binding
};

}  // namespace tmsched::platform
