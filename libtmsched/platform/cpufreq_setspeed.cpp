// SPDX-License-Identifier: MIT
#include "libtmsched/platform/cpufreq_setspeed.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>

#include "libtmsched/platform/attribute.hpp"

namespace tmsched::platform {
namespace {

std::mutex mutex;  // guards the two below, and orders slowing down against exit
setspeed_lease* held_leases = nullptr;
bool exiting = false;

}  // namespace

// A program may call exit() while other threads wait.
void setspeed_lease::restore_all_at_exit() {
  const std::lock_guard hold(mutex);
  exiting = true;
  for (const setspeed_lease* lease = held_leases; lease != nullptr; lease = lease->next_) {
    lease->set(lease->normal_khz_);
  }
}

void setspeed_lease::set(uint64_t khz) const { write_attribute(path_, std::to_string(khz)); }

setspeed_lease::setspeed_lease(const cpufreq_policy& policy)
    : path_(policy.directory + "/scaling_setspeed") {
  [[maybe_unused]] static const bool registered = [] {
    pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); },
                   [] {
                     held_leases = nullptr;  // they are the parent's
                     mutex.unlock();
                   });
    return atexit(restore_all_at_exit) == 0;
  }();

  const int file = open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  if (file < 0) return;
  if (flock(file, LOCK_EX | LOCK_NB) == 0) {
    if (const std::optional<uint64_t> found = read_number_attribute(path_)) {
      // Slow with nobody holding the lock: the last holder was killed.
      normal_khz_ = *found > policy.min_khz ? *found : policy.max_khz;
      const std::lock_guard hold(mutex);
      if (!exiting) {
        file_ = file;
        next_ = held_leases;
        held_leases = this;
        set(policy.min_khz);
        return;
      }
    }
  }
  close(file);
}

setspeed_lease::~setspeed_lease() {
  if (!held()) return;
  set(normal_khz_);
  {
    const std::lock_guard hold(mutex);
    setspeed_lease** link = &held_leases;
    while (*link != nullptr && *link != this) link = &(*link)->next_;
    if (*link != nullptr) *link = next_;
  }
  flock(file_, LOCK_UN);  // a forked child may share the file
  close(file_);
}

}  // namespace tmsched::platform
