// SPDX-License-Identifier: MIT
// Stops a thread in a signal handler, as a collector or a profiler does.
#pragma once

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

namespace tmsched::test {

// The thread stays stopped until this is destroyed, and so do those of other such objects.
class stopped_thread {
 public:
  explicit stopped_thread(pthread_t thread) {
    struct sigaction action {};
    action.sa_handler = [](int) {
      ++stopped_;
      while (held_) usleep(1000);
      --stopped_;
    };
    sigaction(SIGUSR1, &action, nullptr);
    held_ = true;
    const int before = stopped_;
    pthread_kill(thread, SIGUSR1);
    while (stopped_ == before) usleep(100);
  }
  ~stopped_thread() {
    held_ = false;
    while (stopped_ != 0) usleep(100);
  }

 private:
  static inline std::atomic<bool> held_{false};
  static inline std::atomic<int> stopped_{0};
};

// TSan holds a signal back until its thread calls a function that it intercepts, and a sleep on a
// futex is none.
#if defined(__SANITIZE_THREAD__)
#define SKIP_UNLESS_THREADS_CAN_BE_STOPPED() GTEST_SKIP() << "TSan defers signals"
#else
#define SKIP_UNLESS_THREADS_CAN_BE_STOPPED() (void)0
#endif

}  // namespace tmsched::test
