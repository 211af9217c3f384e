// SPDX-License-Identifier: MIT
// What a lock knows of the calling thread: its ids, and whether the kernel sees its sections.
//
// A *section* asks the kernel not to preempt the thread. A lock enters one before it takes its word
// and leaves it after the release, so the holder is covered throughout. Entering also gives the
// thread an id, which the lock stores so that waiters can ask whether its holder is on a CPU. All
// state here is the thread's own, and orders nothing: the lock word does that.
//
// A process with one thread enters no section, so shells and small tools never start the runtime.
#pragma once

#include <sys/single_threaded.h>
#include <sys/types.h>
#include <tmsched/lock.h>

#include <cerrno>

namespace tmsched::locks {

struct thread_state {
  tmsched_lock_thread sections;
  pid_t tid;            // 0 until first asked for, and during a fork
  int brief_spins;      // how many more waits may begin with waiting::spin_briefly()
  bool skips_sections;  // the kernel would not see them
  bool is_forking;
};
extern constinit thread_local thread_state this_thread;

pid_t ask_for_tid();
inline pid_t own_tid() { return this_thread.tid != 0 ? this_thread.tid : ask_for_tid(); }

// Differs in the child of a fork. All threads agree on it, even after a fork that ran no handlers.
pid_t own_process();

inline bool is_only_thread() { return __libc_single_threaded != 0; }
inline bool uses_sections() { return !this_thread.skips_sections && !is_only_thread(); }

// Returns the thread's id, which the lock keeps as its holder, or 0 if no section was entered.
[[gnu::always_inline]] inline tmsched_id enter_section() {
  if (!uses_sections()) return 0;
  const int id = tmsched_lock_enter(&this_thread.sections);
  if (id > 0) [[likely]]
    return static_cast<tmsched_id>(id);
  this_thread.skips_sections = id == -ENODEV;
  return 0;
}

// For a lock that does not keep its holders, `holder` is 0.
[[gnu::always_inline]] inline void leave_own_section(const volatile void* lock, tmsched_id holder,
                                                     const void* caller) {
  tmsched_lock_leave(&this_thread.sections, const_cast<const void*>(lock), holder, caller);
}

[[gnu::always_inline]] inline void leave_section(const volatile void* lock, tmsched_id holder,
                                                 const void* caller) {
  if (holder != 0) leave_own_section(lock, holder, caller);
}

// Calls `take(id)` inside a section, and stays there if that returns true. So no preemption falls
// between taking a lock and entering its section.
template <class Take>
[[gnu::always_inline]] inline bool take_in_section(Take take) {
  const tmsched_id id = enter_section();
  if (take(id)) return true;
  leave_section(nullptr, id, nullptr);
  return false;
}

template <auto Slowly, class... Arguments>
[[gnu::noinline]] int go_on_outside_section(Arguments... arguments) {
  leave_own_section(nullptr, 0, nullptr);
  return Slowly(arguments...);
}

// The same for a lock's first attempt: returns 0, or else `Slowly(arguments...)`. Taking a free
// lock calls nothing, and so needs no stack frame.
template <auto Slowly, class Take, class... Arguments>
[[gnu::always_inline]] inline int take_at_once_or(Take take, Arguments... arguments) {
  if (this_thread.skips_sections || is_only_thread()) [[likely]] {
    if (take(0)) [[likely]]
      return 0;
  } else if (this_thread.sections.slot != nullptr) {
    if (take(static_cast<tmsched_id>(tmsched_lock_enter(&this_thread.sections)))) [[likely]]
      return 0;
    return go_on_outside_section<Slowly>(arguments...);
  }
  return Slowly(arguments...);
}

// The id by which others can watch this thread, or 0.
inline tmsched_id own_id() {
  if (this_thread.sections.id == 0) leave_section(nullptr, enter_section(), nullptr);
  return this_thread.sections.id;
}

inline bool is_off_cpu(tmsched_id thread) { return thread != 0 && tmsched_is_running(thread) == 0; }

}  // namespace tmsched::locks
