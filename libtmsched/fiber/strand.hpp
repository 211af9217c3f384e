// SPDX-License-Identifier: MIT
// The context switch. A *strand* is a stack that can be left and entered again, with the state that
// a thread would otherwise keep for it: the running context, errno, the C++ exceptions in flight,
// and the slot's section depth and frequency request. ASan and TSan are told of each switch.
//
// Each fiber has a strand, and each worker one for its idle loop. Only workers switch. A strand
// orders nothing itself: it may be entered only once the switch away from it has finished, which
// worker::arrive() sees to.
#pragma once

#include <boost/context/continuation.hpp>
#include <cstddef>
#include <span>

#include "libtmsched/context/context.hpp"

namespace tmsched::fiber {

// __cxa_eh_globals of the Itanium C++ ABI.
struct exception_state {
  void* caught = nullptr;
  unsigned uncaught = 0;
};

// Where one OS thread keeps what belongs to the strand that it runs. A switch goes through these
// pointers, since a compiler may reuse a thread-local's address after the thread has changed.
struct host {
  static host of_this_thread(tmsched_slot& slot);

  tmsched_slot* slot = nullptr;
  running_state* running = nullptr;
  exception_state* exceptions = nullptr;
  int* error = nullptr;
};

class strand {
 public:
  strand() : registers_() {}
  // Destroying a continuation would unwind its stack, which is finished with or gone by then.
  ~strand() {}

  // Stands for the calling thread's own stack.
  void adopt_thread();

  // The first switch to it calls entry(owner), which never returns.
  void prepare(std::span<char> stack, void (*entry)(context&), context& owner);
  // Undoes prepare(), after the last switch away.
  void retire();

  // Returns once something switches back, perhaps on another thread. Never, if `for_good`.
  void switch_to(strand& next, const host& thread, bool for_good);

  // Fetches the frames that a switch to it returns through.
  void prefetch() const {
    for (size_t line = 0; line < 4; ++line) {
      __builtin_prefetch(frames_ + line * 64, 1);
    }
  }

 private:
  // Not boost::context::fiber. Newer versions of that restore the exception state after a switch,
  // through an address that the compiler may have looked up before it, on another thread.
  using continuation = boost::context::continuation;

  void reset();
  void arrive(continuation&& left_behind);

  union {
    continuation registers_;  // empty while it runs
  };
  const char* frames_ = nullptr;  // near where its registers are saved
  running_state running_{};
  exception_state exceptions_;
  int error_ = 0;
  uint32_t section_ = 0;
  uint32_t low_frequency_ = 0;

  strand* predecessor_ = nullptr;  // the last that switched to it

  // For the sanitizers.
  const void* stack_bottom_ = nullptr;
  size_t stack_bytes_ = 0;
  void* fake_stack_ = nullptr;
  void* tsan_fiber_ = nullptr;
};

}  // namespace tmsched::fiber
