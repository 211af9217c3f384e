// SPDX-License-Identifier: MIT
// The loop behind atomically() and or_else(), which runs a C++ body until it commits. Not for
// direct use.
//
// The library aborts an attempt by calling throw_restart, and the loop catches that and asks for
// the next attempt. Any other exception cancels the transaction and goes on to the caller, unless
// the attempt had failed already: the exception is then dropped, and the body runs again.
#pragma once

#include <tmsched/detail/front_end.h>

#include <cstdint>
#include <exception>
#include <type_traits>
#include <utility>

#if defined(__SANITIZE_ADDRESS__)
#define TMSCHED_DETAIL_ASAN
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define TMSCHED_DETAIL_ASAN
#endif
#endif

namespace tmsched {
class tx;
}

namespace tmsched::detail {

// Not a std::exception, so that handlers of those let it pass.
struct restart {};

[[noreturn]] inline void throw_restart(tmsched_tx*) { throw restart{}; }

// Never inlined: its frame separates the body's locals, which die with an attempt, from the
// caller's, which a rollback restores. Its address is the transaction's site, for schedulers and
// statistics.
template <class Body>
[[gnu::noinline]] std::invoke_result_t<Body&, tx&> run_body(Body& body, tmsched_tx* raw) {
  return body(*reinterpret_cast<tx*>(raw));
}

// For a result whose move may throw, which after the commit could undo nothing. This builds it in
// the caller's place, at the price of an exception if the commit fails.
template <class Body>
std::invoke_result_t<Body&, tx&> run_and_commit(Body& body, tmsched_tx* raw, bool& committed) {
  std::invoke_result_t<Body&, tx&> value = run_body(body, raw);
  committed = true;
  if (!tmsched_detail_try_commit(raw)) throw restart{};
  return value;
}

// `otherwise` gives the result if the body is the first branch of an or_else, and retries.
template <class Body, class Otherwise>
std::invoke_result_t<Body&, tx&> drive(const tmsched_tx_options* options, Body& body,
                                       Otherwise&& otherwise) {
  using result = std::invoke_result_t<Body&, tx&>;
#ifdef TMSCHED_DETAIL_ASAN
  // ASan places the locals that it moves off the stack a little below their function's stack
  // pointer. This keeps the caller's above the body's.
  const volatile size_t gap = 512;
  [[maybe_unused]] void* const volatile padding = __builtin_alloca(gap);
#endif
  tmsched_tx* const raw =
      tmsched_detail_begin(options, reinterpret_cast<uintptr_t>(&run_body<Body>), throw_restart);
  do {
    bool committed = false;  // true during the commit too, whose handlers may unwind
    try {
      if constexpr (std::is_void_v<result>) {
        run_body(body, raw);
        committed = true;
        if (tmsched_detail_try_commit(raw)) return;
      } else if constexpr (!std::is_nothrow_move_constructible_v<result>) {
        return run_and_commit(body, raw, committed);
      } else {
        result value = run_body(body, raw);
        committed = true;
        committed = tmsched_detail_try_commit(raw);
        if (committed) return static_cast<result&&>(value);
      }
    } catch (const restart&) {
    } catch (...) {
      // An exception with no exception_ptr is the thread's cancellation, which must go on.
      if (committed || tmsched_detail_try_cancel(raw, !std::current_exception())) throw;
    }
  } while (tmsched_detail_again(raw));
  return std::forward<Otherwise>(otherwise)();
}

}  // namespace tmsched::detail
