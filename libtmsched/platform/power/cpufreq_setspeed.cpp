// SPDX-License-Identifier: MIT
#include "libtmsched/platform/power/cpufreq_setspeed.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <mutex>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched::platform {
namespace {

constinit fork_safe_mutex mutex;  // guards the three below, and orders slowing down against exit
setspeed_lease* first_lease = nullptr;
pid_t process_of_leases = 0;
bool exiting = false;

// The child of a fork starts with none: those in the list are its parent's.
setspeed_lease*& held_leases() {
  if (const pid_t process = getpid(); process != process_of_leases) {
    first_lease = nullptr;
    process_of_leases = process;
  }
  return first_lease;
}

// A program may call exit() while other threads wait.
[[gnu::destructor]] void restore_frequencies() { setspeed_lease::restore_all_at_exit(); }

}  // namespace

void setspeed_lease::restore_all_at_exit() {
  const std::lock_guard hold(mutex);
  exiting = true;
  for (const setspeed_lease* lease = held_leases(); lease != nullptr; lease = lease->next_) {
    lease->set(lease->normal_khz_);
  }
}

void setspeed_lease::set(uint64_t khz) const { write_attribute(path_, std::to_string(khz)); }

setspeed_lease::setspeed_lease(const cpufreq_policy& policy)
    : path_(policy.directory + "/scaling_setspeed") {
  descriptor file = descriptor::open(path_.c_str(), O_WRONLY, descriptor::lifetime::kept);
  if (!file || flock(file.get(), LOCK_EX | LOCK_NB) != 0) return;
  const std::optional<uint64_t> found = read_number_attribute(path_);
  if (!found) return;
  // Slow with nobody holding the lock: the last holder was killed.
  normal_khz_ = *found > policy.min_khz ? *found : policy.max_khz;
  const std::lock_guard hold(mutex);
  if (exiting) return;
  set(policy.min_khz);
  file_ = std::move(file);
  next_ = std::exchange(held_leases(), this);
}

setspeed_lease::~setspeed_lease() {
  if (!held()) return;
  set(normal_khz_);
  {
    const std::lock_guard hold(mutex);
    setspeed_lease** link = &held_leases();
    while (*link != nullptr && *link != this) link = &(*link)->next_;
    if (*link != nullptr) *link = next_;
  }
  flock(file_.get(), LOCK_UN);  // a forked child may share the file
}

}  // namespace tmsched::platform
