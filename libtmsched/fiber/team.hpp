// SPDX-License-Identifier: MIT
// The process's fibers and their workers: it starts and ends a run, and has the fibers' barrier.
//
// Fibers are not preempted, so the thread that calls run() *supervises* the workers at each tick.
// It asks a fiber that keeps its worker from others to yield, and in the end moves those others to
// other workers. An idle worker, the *thief*, steals from the others' queues before it sleeps.
//
// The lists of workers and fibers do not change while fibers run. `barrier_mutex_` orders arrivals
// and returns, and the release of `barriers_passed_` lets the waiters go. A waking worker and the
// supervisor that goes to sleep each store and then load with seq_cst, so one sees the other.
#pragma once

#include <mutex>
#include <vector>

#include "libtmsched/fiber/helpers.hpp"
#include "libtmsched/fiber/stacks.hpp"
#include "libtmsched/fiber/worker.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::fiber {

// Never freed, like its workers.
class team {
 public:
  explicit team(unsigned workers);
  size_t size() const { return workers_.size(); }

  // Runs body(fiber, argument) on one fiber for each stack. The caller supervises the workers
  // until all have returned. Returns 0, or a negative errno value with tmsched_error() set.
  using body = void (*)(fiber_context& self, void* argument);
  int run(const stacks& memory, body each, void* argument);

  // In the child of a fork: see fiber_context::strand_in_child().
  void strand_all(uint32_t section_depth);

  // For fibers:

  void run_body(fiber_context& self) { body_(self, argument_); }
  void note_return();
  // True for the last to arrive.
  bool barrier_wait(fiber_context& self);
  fiber_context* find(int number) const;
  worker& worker_for(unsigned core) const { return *workers_[core % workers_.size()]; }
  helpers& io_helpers() { return helpers_; }

  // For workers:

  bool finished() const { return finished_.load(); }
  std::vector<fiber_context*> steal_for(const worker& thief);
  void worker_sleeps() { sleepers_.fetch_add(1); }
  void worker_wakes();
  // A wake-up that this misses is made up for by the supervisor.
  void wake_a_thief() {
    if (sleepers_.load(std::memory_order_relaxed) != 0) wake_one();
  }

 private:
  void assign_cpus();
  void follow_masks();
  void wake_one();
  void finish();
  void open_barrier(std::unique_lock<platform::mutex>& hold);
  void supervise();
  void wait_for_tick();
  void relieve(size_t stuck);

  std::vector<worker*> workers_;
  std::vector<fiber_context*> fibers_;
  body body_ = nullptr;
  void* argument_ = nullptr;
  helpers helpers_;
  std::atomic<bool> finished_{false};
  size_t next_relief_ = 0;
  nanos masks_read_at_ = 0;

  alignas(cache_line) std::atomic<size_t> sleepers_{0};
  enum : uint32_t { ticking, dormant, roused };
  std::atomic<uint32_t> supervisor_{ticking};

  alignas(cache_line) platform::mutex barrier_mutex_;
  size_t alive_ = 0;
  std::vector<fiber_context*> at_barrier_;
  std::atomic<uint64_t> barriers_passed_{0};
  std::atomic<fiber_context*> barrier_leader_{nullptr};
};

}  // namespace tmsched::fiber
