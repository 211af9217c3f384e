// SPDX-License-Identifier: MIT
// The loop that runs a C++ body until it commits. Not for direct use.
#pragma once

#include <tmsched/detail/front_end.h>

#include <cstdint>
#include <exception>
#include <type_traits>
#include <utility>

namespace tmsched {
class tx;
}

namespace tmsched::detail {

// Not a std::exception, so that handlers of those let it pass.
struct restart {};

[[noreturn]] inline void throw_restart(tmsched_tx*) { throw restart{}; }

// A frame of its own tells the body's locals, which die with an attempt, from the caller's, which
// a rollback restores. Its address names the transaction.
template <class Body>
[[gnu::noinline]] std::invoke_result_t<Body&, tx&> run_body(Body& body, tmsched_tx* raw) {
  return body(*reinterpret_cast<tx*>(raw));
}

// `otherwise` gives the result where tmsched_detail_again returns false.
template <class Body, class Otherwise>
std::invoke_result_t<Body&, tx&> drive(const tmsched_tx_options* options, Body& body,
                                       Otherwise&& otherwise) {
  using result = std::invoke_result_t<Body&, tx&>;
  tmsched_tx* const raw =
      tmsched_detail_begin(options, reinterpret_cast<uintptr_t>(&run_body<Body>), throw_restart);
  do {
    bool committed = false;
    try {
      if constexpr (std::is_void_v<result>) {
        run_body(body, raw);
        if (tmsched_detail_try_commit(raw)) return;
      } else {
        result value = run_body(body, raw);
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
