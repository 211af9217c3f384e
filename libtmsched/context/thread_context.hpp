// SPDX-License-Identifier: MIT
// The context that is an OS thread. It parks on a futex, moves by changing its affinity, and has a
// slot of its own (thread_slot.hpp).
//
// Any thread may call resume(); all else is for the thread itself. park() and resume() meet in
// seq_cst exchanges on `sleep_state_`. So a resume() that comes first is not lost, and the thread
// sees what its waker did before.
#pragma once

#include "libtmsched/context/context.hpp"
#include "libtmsched/platform/affinity.hpp"

namespace tmsched {

class thread_context final : public context {
 public:
  // Binds a context to the calling thread, and unbinds it.
  static thread_context& open();
  void close();

  // In the child of a fork, for the thread that forked: takes a new slot, `depth` sections deep.
  void reopen_slot(uint32_t depth);

  void park(nanos deadline) override;
  void resume() override;
  void move_to(int core) override;
  void reconsider_slot() override;
  switches count_switches() const override;

 private:
  explicit thread_context(uint32_t id);
  static context* make(uint32_t id);
  void take_slot(uint32_t depth);

  enum : uint32_t { awake, asleep, resumed };
  alignas(cache_line) std::atomic<uint32_t> sleep_state_{awake};
  std::atomic<int> waker_cpu_{-1};  // of the last resume(); ordered by `sleep_state_`
  uint64_t parks_ = 0;              // futex waits in park(), which count_switches() leaves out

  platform::thread_affinity affinity_{platform::thread_affinity::owner::program};
  int core_ = any_core;

  alignas(cache_line) tmsched_slot stand_in_{};  // its slot while it has no shared one
};

}  // namespace tmsched
