// SPDX-License-Identifier: MIT
// A pinned thread that runs the fibers of one queue: LUTS's system-level thread. It also keeps
// their timers and their io_uring. With nothing to run it steals, spins briefly and then sleeps.
//
// A fiber that leaves switches straight to the next. Only after that switch, in arrive(), is it
// queued or marked asleep, so no other worker can enter a stack that is still in use.
//
// `mutex_` guards the queue and the timers. A worker decides to sleep under it, and push() wakes it
// under it, so no wake-up is lost. The comments below say who may call what.
#pragma once

#include <mutex>
#include <set>
#include <utility>
#include <vector>

#include "libtmsched/fiber/queue.hpp"
#include "libtmsched/fiber/ring.hpp"
#include "libtmsched/platform/affinity.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::fiber {

// Never freed: whoever resumes a fiber may still be in push() when all fibers have returned.
class alignas(cache_line) worker {
 public:
  explicit worker(team& member_of) : team_(member_of) {}

  // Before its thread starts: the CPU to pin that to, and the mask that it will inherit.
  void assign(int cpu, const platform::cpu_mask& inherited) {
    cpu_ = cpu;
    inherited_ = inherited;
  }

  // The thread's body. Returns once the team has finished.
  void run();

  // For the fiber that it runs:

  // Takes the first fiber of the queue whose number is not `avoided`. Null if there is none.
  fiber_context* pick(int avoided = -1);

  // Runs `next`, or the idle loop. Returns when the caller runs again, perhaps on another worker.
  enum class departure { yields, parks, returns };
  void leave(fiber_context* next, departure why);

  // The first thing after every switch: only now may the fiber that left be run elsewhere.
  void arrive();

  // Opened on first use. Null where io_uring is denied.
  ring* io_ring();

  void add_timer(nanos deadline, fiber_context& sleeper);

  // For any thread:

  void remove_timer(nanos deadline, fiber_context& sleeper);
  void push(fiber_context& ready);
  // Takes `wanted` out of the queue, if it is still there.
  bool take(fiber_context& wanted);
  // For a thief: up to half of the queue, but no bound fiber. For the supervisor: all of it.
  std::vector<fiber_context*> take_share();
  std::vector<fiber_context*> take_all();
  // Returns whether it was asleep.
  bool wake();
  // Resumes the fibers whose time has come or whose I/O is done.
  void poll();

  platform::thread_affinity& affinity() { return affinity_; }
  bool asleep() const { return sleep_state_.load(std::memory_order_relaxed) != awake; }
  size_t waiting() const { return queue_.size(); }
  uint64_t switches() const { return switches_.get(); }
  fiber_context* running() const { return running_.load(std::memory_order_acquire); }

 private:
  void pin();
  void enqueue(fiber_context& ready);
  bool steal();
  bool spin_for_work();
  void sleep();
  bool wake_locked();
  void fire_timers();
  void note_next_timer();

  team& team_;
  int cpu_ = 0;
  platform::cpu_mask inherited_;
  platform::thread_affinity affinity_{platform::thread_affinity::owner::library};

  // Its own thread's.
  int ring_cpu_ = -1;  // where it was bound when it last used its ring
  host host_;
  strand idle_;
  fiber_context* left_ = nullptr;
  departure left_because_ = departure::yields;
  bool ring_denied_ = false;
  observe::counter switches_;
  std::atomic<fiber_context*> running_{nullptr};
  std::atomic<ring*> ring_{nullptr};  // never freed either

  platform::mutex mutex_;
  run_queue queue_{*this};
  unsigned overtakers_ = 0;
  std::set<std::pair<nanos, fiber_context*>> timers_;
  std::atomic<nanos> next_timer_{never};
  enum : uint32_t { awake, in_futex, in_ring };
  std::atomic<uint32_t> sleep_state_{awake};

  alignas(cache_line) tmsched_slot stand_in_{};
};

}  // namespace tmsched::fiber
