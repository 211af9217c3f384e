// SPDX-License-Identifier: MIT
// The context that is a fiber: a user-level thread that the workers of a team run in turn.
//
// A fiber is running on one worker, ready in one worker's queue, or parked. It may go on on another
// thread after any wait, and uses the slot of the worker that runs it. Its plain fields pass from
// owner to owner through a worker's mutex or a seq_cst operation on `sleep_state_`. It counts as
// asleep only once its registers are saved, so a resume() never runs it on two workers at once.
//
// Any thread may call resume(), end_slice() and returned(). Switching is for the fiber itself.
#pragma once

#include "libtmsched/context/context.hpp"
#include "libtmsched/fiber/strand.hpp"

namespace tmsched::fiber {

class run_queue;
class team;
class worker;

class fiber_context final : public context {
 public:
  // The calling fiber, or null on a plain thread.
  static fiber_context* current();

  // Makes a fiber that will run the team's body on `stack`, once it is put in a queue.
  static fiber_context& open(team& member_of, int number, std::span<char> stack);
  // From another thread, once no worker runs any more.
  void close();

  void park(nanos deadline) override;
  void resume() override;
  void share_core() override { yield(); }
  bool shares_thread() const override { return true; }
  void offer_core() override;
  void move_to(int core) override;

  // The calls of the LUTS interface. The last two return false if no such fiber is in a queue.
  void yield();
  bool switch_avoiding(int avoided);
  bool switch_to(fiber_context& other);

  // From any thread: the fiber is to yield before its next transaction or I/O call.
  void end_slice();

  // In the child of a fork, which has no workers, every fiber is *stranded*. The one that forked
  // goes on like a thread, `depth` sections deep, and the others never run again.
  void strand_in_child(uint32_t depth);
  bool stranded() const { return stranded_; }

  int number() const { return number_; }
  bool returned() const { return returned_.load(std::memory_order_acquire); }
  bool bound() const { return bound_to_ != nullptr; }
  worker& current_worker() const { return *worker_; }
  team& member_of() const { return *team_; }

 private:
  friend class run_queue;
  friend class worker;

  explicit fiber_context(uint32_t id);
  static context* make(uint32_t id);
  [[noreturn]] static void run(context& self);

  void park_for(fiber_context* successor, nanos deadline);
  // Called by the worker, once the fiber's registers are saved.
  void fall_asleep();
  worker& home() const { return bound() ? *bound_to_ : *worker_; }

  // These belong to whoever runs the fiber, has it in a queue, or took it out of `asleep`.
  strand strand_;
  worker* worker_ = nullptr;  // where it runs, or last ran
  worker* bound_to_ = nullptr;
  fiber_context* previous_ = nullptr;
  fiber_context* next_ = nullptr;

  team* team_ = nullptr;
  int number_ = 0;
  bool stranded_ = false;
  std::atomic<bool> returned_{false};
  std::atomic<bool> slice_over_{false};
  std::atomic<worker*> queued_on_{nullptr};  // changes under that worker's mutex

  enum : uint32_t { awake, asleep, resumed };
  std::atomic<uint32_t> sleep_state_{awake};
};

}  // namespace tmsched::fiber
