// SPDX-License-Identifier: MIT
// Fibers in C++: any number of user-level threads on one pinned OS thread for each CPU.
//
//   tmsched::luts::run(10'000, [&] { work(tmsched::luts::id()); });
//
// A fiber may give way to another, and go on on another thread, in any call here and in any
// transaction. So across those it must hold no pthread mutex and no address of a thread-local.
// Failures are thrown as std::system_error, with the codes of <tmsched/luts.h>.
#pragma once

#include <tmsched/luts.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <exception>
#include <system_error>
#include <tmsched/detail/duration.hpp>

namespace tmsched::detail {

template <class Result>
Result luts_result(Result result, const char* what = nullptr) {
  if (result >= 0) return result;
  throw std::system_error(static_cast<int>(-result), std::generic_category(),
                          what != nullptr ? what : tmsched_error());
}

}  // namespace tmsched::detail

namespace tmsched::luts {

// Owns the process's fibers and their stacks. Only one may exist at a time, and only a plain thread
// may use it.
class fibers {
 public:
  // `stack_bytes` is 0 for 256 KiB, or at least 32 KiB. Throws EINVAL for a wrong argument or
  // setting, ENOMEM for too many fibers, and EBUSY if the process has fibers already.
  explicit fibers(unsigned count, size_t stack_bytes = 0) {
    detail::luts_result(tmsched_luts_init(count, stack_bytes));
  }
  ~fibers() { tmsched_luts_shutdown(); }
  fibers(const fibers&) = delete;
  fibers& operator=(const fibers&) = delete;

  // Runs body() on every fiber. Once all have ended, throws the first exception that left one.
  // May be called again.
  template <class Body>
  void start(Body&& body) {
    std::atomic<bool> failed{false};
    std::exception_ptr first;
    auto guarded = [&] {
      try {
        body();
      } catch (...) {
        if (!failed.exchange(true)) first = std::current_exception();
      }
    };
    detail::luts_result(tmsched_luts_start(
        [](void* call) { (*static_cast<decltype(guarded)*>(call))(); }, &guarded));
    if (first) std::rethrow_exception(first);
  }
};

// Makes `count` fibers, runs body() on each, and frees them. Throws as `fibers` and its start() do.
template <class Body>
void run(unsigned count, Body&& body) {
  fibers(count).start(body);
}

// The calling fiber's number, from 0. This and the next four throw EPERM on a plain thread.
inline int id() { return detail::luts_result(tmsched_luts_id(), "luts::id"); }

// Waits for every fiber that has not returned, and returns true to one of them. Throws EDEADLK
// inside a transaction.
inline bool barrier_wait() {
  return detail::luts_result(tmsched_luts_barrier_wait(), "luts::barrier_wait") == 1;
}

// Goes to the back of this core's queue, and lets the first fiber in it run.
inline void yield() { detail::luts_result(tmsched_luts_yield(), "luts::yield"); }

// As yield(), but runs the first fiber other than `id`. False if there is none.
inline bool switch_avoiding(int id) {
  const int result = tmsched_luts_switch(id);
  return result != -EAGAIN && detail::luts_result(result, "luts::switch_avoiding") == 0;
}

// As yield(), but runs fiber `id`, from any core's queue. False if it is running, waiting or gone.
inline bool switch_to(int id) {
  const int result = tmsched_luts_switch_to_id(id);
  return result != -EAGAIN && result != -ESRCH &&
         detail::luts_result(result, "luts::switch_to") == 0;
}

// Holds up only the calling fiber, or blocks a plain thread. A time too long for 64 bits of
// nanoseconds, such as seconds::max(), means for ever.
template <class Count, class Unit>
void sleep_for(std::chrono::duration<Count, Unit> time) {
  if (const uint64_t length = detail::saturated_nanoseconds(time)) tmsched_luts_sleep(length);
}

// For arguments that only convert to a duration.
inline void sleep_for(std::chrono::nanoseconds time) { sleep_for<>(time); }

// As pread and pwrite, or as read and write for an `offset` of -1, but they hold up only the
// calling fiber. They wait even on a non-blocking descriptor, and no signal interrupts them. They
// return the number of bytes, and throw the system call's error.
inline size_t read(int descriptor, void* buffer, size_t size, int64_t offset = -1) {
  return static_cast<size_t>(
      detail::luts_result(tmsched_luts_read(descriptor, buffer, size, offset), "luts::read"));
}

inline size_t write(int descriptor, const void* buffer, size_t size, int64_t offset = -1) {
  return static_cast<size_t>(
      detail::luts_result(tmsched_luts_write(descriptor, buffer, size, offset), "luts::write"));
}

}  // namespace tmsched::luts
