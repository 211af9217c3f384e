// SPDX-License-Identifier: MIT
#include "libtmsched/platform/affinity.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <cstring>
#include <mutex>
#include <new>
#include <string_view>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/descriptor.hpp"

namespace tmsched::platform {
namespace {

constinit std::atomic<thread_affinity*> all_affinities{nullptr};

// Such a thread has a mask that the program never chose. "iou-" are io_uring's kernel threads.
bool works_for_the_library(pid_t thread) {
  std::array<char, 48> path{"/proc/self/task/"};
  char* const end = std::to_chars(path.data() + strlen(path.data()), &path.back(), thread).ptr;
  memcpy(end, "/comm", sizeof "/comm");
  std::array<char, 16> name{};
  const ssize_t length = descriptor::open(path.data(), O_RDONLY).read(name);
  if (length <= 0) return true;  // it has just ended
  const std::string_view text(name.data(), static_cast<size_t>(length));
  return text == "tmsched-worker\n" || text == "tmsched-io\n" || text == "tmsched-meter\n" ||
         text.starts_with("iou-");
}

// A /proc of another pid namespace numbers the threads differently, and so does not list the
// caller.
void add_listed_threads_to(cpu_mask& all) {
  const pid_t caller = gettid();
  bool lists_caller = false;
  cpu_mask found = all;
  for_each_entry("/proc/self/task", [&](std::string_view name) {
    pid_t thread = 0;
    std::from_chars(name.data(), name.data() + name.size(), thread);
    lists_caller |= thread == caller;
    cpu_mask its;
    if (its.read_from(thread) && !found.has_all_of(its) && !works_for_the_library(thread)) {
      found.add(its);
    }
  });
  if (lists_caller) all = found;
}

}  // namespace

bool under_system_call_filter() {
  const errno_keeper keeper;
  const int mode = prctl(PR_GET_SECCOMP);
  return mode > 0 || (mode < 0 && errno != EINVAL);  // EINVAL: the kernel has no seccomp
}

// The attached threads are asked one by one, because /proc may be missing, and because it shows
// the CPU of a bound thread instead of the program's mask.
cpu_mask measure_program_cpus() {
  const errno_keeper keeper;
  const pid_t process = getpid();
  cpu_mask all;
  if (!all.read_from(process) && !all.read_from(0)) return {};
  for (thread_affinity* each = all_affinities.load(std::memory_order_acquire); each != nullptr;
       each = each->next_) {
    each->add_program_choice_to(all, process);
  }
  add_listed_threads_to(all);
  return all;
}

thread_affinity::thread_affinity(owner of_thread) : owner_(of_thread) {
  if (owner_ != owner::program) return;
  next_ = all_affinities.load(std::memory_order_relaxed);
  while (!all_affinities.compare_exchange_weak(next_, this, std::memory_order_release)) {
  }
}

void thread_affinity::adopt_this_thread() {
  const std::lock_guard hold(mutex_);
  process_ = getpid();
  thread_ = gettid();
}

void thread_affinity::forget_thread() {
  const std::lock_guard hold(mutex_);
  process_ = thread_ = 0;
  cpu_.store(-1, std::memory_order_relaxed);
}

void thread_affinity::add_program_choice_to(cpu_mask& all, pid_t process) {
  const std::lock_guard hold(mutex_);
  cpu_mask current;
  if (process_ != process || !current.read_from(thread_)) return;
  all.add(current.is_only(bound_cpu()) ? *overwritten_ : current);
}

bool thread_affinity::set_only(int cpu) {
  if (owner_ == owner::library && under_system_call_filter()) return false;
  const bool done = cpu_mask::only(cpu).apply_to(thread_);
  if (done) cpu_.store(cpu, std::memory_order_relaxed);
  return done;
}

void thread_affinity::bind(int cpu) {
  if (cpu < 0 && bound_cpu() < 0) return;
  if (overwritten_ == nullptr) overwritten_ = new (std::nothrow) cpu_mask;
  const std::lock_guard hold(mutex_);
  cpu_mask current;
  if (overwritten_ == nullptr || !current.read_from(thread_)) return;
  if (!current.is_only(bound_cpu())) {
    *overwritten_ = current;
    cpu_.store(-1, std::memory_order_relaxed);
  }
  if (overwritten_->has(cpu)) {
    if (!current.is_only(cpu)) set_only(cpu);
  } else if (bound_cpu() >= 0 && overwritten_->apply_to(thread_)) {
    cpu_.store(-1, std::memory_order_relaxed);
  }
}

bool thread_affinity::bind_new_thread(int cpu, const cpu_mask& inherited) {
  const std::lock_guard hold(mutex_);
  cpu_mask current;
  return current.read_from(thread_) && (current != inherited || set_only(cpu));
}

bool thread_affinity::rebind(int cpu) {
  const std::lock_guard hold(mutex_);
  if (bound_cpu() < 0) return true;
  cpu_mask current;
  if (!current.read_from(thread_)) return false;
  if (current.is_only(bound_cpu())) return set_only(cpu);
  cpu_.store(-1, std::memory_order_relaxed);
  return true;
}

}  // namespace tmsched::platform
