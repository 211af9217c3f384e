// SPDX-License-Identifier: MIT
// Threads that a test steps through transactions, by the hooks that another STM would call.
// A test that chooses a scheduler needs a process of its own, as ctest gives it.
#pragma once

#include <gtest/gtest.h>
#include <sched.h>
#include <tmsched/tmsched.h>

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "libtmsched/runtime.hpp"

namespace tmsched::testing {

// For how long a holder may stay in one attempt before its turn is taken. So a begin that is held
// back by an actor that stays in its attempt takes at least this long, however loaded the machine.
inline constexpr nanos patience = 20 * millisecond;

inline void choose(const char* setting, const std::string& value) {
  if (tmsched_configure(setting, value.c_str()) != 0) throw std::runtime_error(tmsched_error());
}

inline void use_scheduler(const std::string& scheduler, unsigned cpus = 2) {
  choose("scheduler", scheduler);
  choose("cpus", std::to_string(cpus));
}

inline void pause_for(nanos time) { std::this_thread::sleep_for(std::chrono::nanoseconds(time)); }

inline bool eventually(const std::function<bool()>& holds) {
  const nanos deadline = now() + 30 * second;
  while (!holds()) {
    if (now() > deadline) return false;
    pause_for(100 * microsecond);
  }
  return true;
}

// Of the calling thread.
inline std::vector<int> affinity() {
  cpu_set_t set;
  sched_getaffinity(0, sizeof set, &set);
  std::vector<int> cpus;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
  }
  return cpus;
}

inline void confine_to(const std::vector<int>& cpus) {
  cpu_set_t set{};
  for (const int cpu : cpus) CPU_SET(cpu, &set);
  ASSERT_EQ(sched_setaffinity(0, sizeof set, &set), 0);
}

class actor {
 public:
  actor() {
    run([this] { self_ = &runtime::self(); });
  }

  // Its thread exits, in the middle of an attempt if it is in one.
  ~actor() {
    start(nullptr);
    thread_.join();
  }

  // Returns once the step before is done, and leaves this one running.
  void start(std::function<void()> step) {
    finish();
    const std::lock_guard hold(mutex_);
    step_ = std::move(step);
    busy_ = starting_ = true;
    changed_.notify_all();
  }

  // Returns how long the step took.
  nanos finish() {
    std::unique_lock hold(mutex_);
    changed_.wait(hold, [&] { return !busy_; });
    return took_;
  }

  nanos run(std::function<void()> step) {
    start(std::move(step));
    return finish();
  }

  nanos begin(uintptr_t site = 1) {
    return run([=] { tmsched_before_begin(site); });
  }
  nanos abort(tmsched_id enemy = 0, const void* address = nullptr) {
    return run([=] { tmsched_after_abort(enemy, address); });
  }
  void commit() { run(tmsched_after_commit); }

  // Whole attempts, outside any.
  void commit_times(int count, uintptr_t site = 1) {
    run([=] {
      for (int i = 0; i < count; ++i) tmsched_before_begin(site), tmsched_after_commit();
    });
  }
  void abort_times(int count, uintptr_t site = 1) {
    run([=] {
      for (int i = 0; i < count; ++i) tmsched_before_begin(site), tmsched_after_abort(0, nullptr);
    });
  }

  std::vector<int> cpus() {
    std::vector<int> found;
    run([&] { found = affinity(); });
    return found;
  }

  bool busy() const { return busy_; }
  // With the module, a thread is also off the CPU while it is preempted or has yet to start a step.
  bool asleep() const {
    return !starting_ && self_->off_cpu() &&
           __atomic_load_n(&self_->slot().state, __ATOMIC_RELAXED) != TMSCHED_STATE_RUNNABLE;
  }
  tmsched_id id() const { return self_->id; }
  uint64_t waits() const { return self_->counters.waits.get() - self_->inherited.waits; }
  policy::mode mode() const { return static_cast<policy::mode>(shown() & 0xFF); }
  unsigned admitted() const { return shown() >> 8; }

 private:
  uint32_t shown() const { return __atomic_load_n(&self_->slot().mode, __ATOMIC_RELAXED); }

  void serve() {
    std::unique_lock hold(mutex_);
    for (;;) {
      changed_.wait(hold, [&] { return busy_.load(); });
      if (!step_) return;
      hold.unlock();
      starting_ = false;
      const nanos start = now();
      step_();
      hold.lock();
      took_ = now() - start;
      busy_ = false;
      changed_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::function<void()> step_;
  std::atomic<bool> busy_{false}, starting_{false};
  nanos took_ = 0;
  context* self_ = nullptr;
  std::thread thread_{[this] { serve(); }};
};

}  // namespace tmsched::testing
