// SPDX-License-Identifier: MIT
// Fibers in C++. luts.h has the rules. Failures are thrown as std::system_error.
//
//   tmsched::luts::run(10'000, [&] { work(tmsched::luts::id()); });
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

// The process's fibers, from init to shutdown.
class fibers {
 public:
  explicit fibers(unsigned count, size_t stack_bytes = 0) {
    detail::luts_result(tmsched_luts_init(count, stack_bytes));
  }
  ~fibers() { tmsched_luts_shutdown(); }
  fibers(const fibers&) = delete;
  fibers& operator=(const fibers&) = delete;

  // Runs body() on every fiber. Once all have ended, throws the first exception that left one.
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

template <class Body>
void run(unsigned count, Body&& body) {
  fibers(count).start(body);
}

inline int id() { return detail::luts_result(tmsched_luts_id(), "luts::id"); }

// True for one of the fibers.
inline bool barrier_wait() {
  return detail::luts_result(tmsched_luts_barrier_wait(), "luts::barrier_wait") == 1;
}

inline void yield() { detail::luts_result(tmsched_luts_yield(), "luts::yield"); }

// Both return false if no such fiber is ready to run.
inline bool switch_avoiding(int id) {
  const int result = tmsched_luts_switch(id);
  return result != -EAGAIN && detail::luts_result(result, "luts::switch_avoiding") == 0;
}

inline bool switch_to(int id) {
  const int result = tmsched_luts_switch_to_id(id);
  return result != -EAGAIN && result != -ESRCH &&
         detail::luts_result(result, "luts::switch_to") == 0;
}

// A time too long for 64 bits of nanoseconds, such as seconds::max(), means for ever.
template <class Count, class Unit>
void sleep_for(std::chrono::duration<Count, Unit> time) {
  if (const uint64_t length = detail::saturated_nanoseconds(time)) tmsched_luts_sleep(length);
}

// For arguments that only convert to a duration.
inline void sleep_for(std::chrono::nanoseconds time) { sleep_for<>(time); }

inline size_t read(int descriptor, void* buffer, size_t size, int64_t offset = -1) {
  return static_cast<size_t>(
      detail::luts_result(tmsched_luts_read(descriptor, buffer, size, offset), "luts::read"));
}

inline size_t write(int descriptor, const void* buffer, size_t size, int64_t offset = -1) {
  return static_cast<size_t>(
      detail::luts_result(tmsched_luts_write(descriptor, buffer, size, offset), "luts::write"));
}

}  // namespace tmsched::luts
