// SPDX-License-Identifier: MIT
// A barrier and a task wait that let a thread speculate on the work that follows them:
//
//   barrier.arrive_and_run([&](tmsched::tx& t) { /* the next phase */ });
//
// The body takes effect after the wait is over, but gets one early attempt while it is not. If that
// conflicts, throws, retries or asks to be irrevocable, it is discarded, and the body runs as an
// ordinary transaction after the wait. The early attempt can see the unfinished phase, so what the
// body reads, late threads must write in transactions: a plain store goes unnoticed.
//
// A late thread that conflicts with the early attempt kills it and goes on. It waits for the killed
// body's next access only if it must itself run in serial mode, or has 256 blocks or 1 MiB waiting
// to be freed. Each phase pays for a transaction, so prefer the plain waits for phases of about a
// microsecond.
//
// Threads and fibers may use these types. A call inside a transaction stops the program.
#pragma once

#include <tmsched/detail/sync.h>

#include <tmsched/stm.hpp>

namespace tmsched {
namespace detail {

// One attempt in the background; if that fails, an ordinary transaction after the event.
template <class Body>
std::invoke_result_t<Body&, tx&> run_after(tmsched_detail_event event, Body& body) {
  using result = std::invoke_result_t<Body&, tx&>;
  static constexpr tmsched_tx_options background{sizeof background, TMSCHED_DETAIL_BACKGROUND,
                                                 nullptr, nullptr};
  if (tmsched_detail_speculation_prepare(&event)) {
    tmsched_tx* const raw = tmsched_detail_begin(
        &background, reinterpret_cast<uintptr_t>(&run_body<Body>), throw_restart);
    bool committed = false;  // true during the commit too, whose handlers may unwind
    try {
      if constexpr (std::is_void_v<result>) {
        run_body(body, raw);
        committed = true;
        if (tmsched_detail_speculation_commit(&event, raw)) return;
      } else {
        result value = run_body(body, raw);
        committed = true;
        committed = tmsched_detail_speculation_commit(&event, raw);
        if (committed) return static_cast<result&&>(value);
      }
    } catch (...) {
      // The body's own exception may come of running too early, so it is dropped like a restart.
      // One with no exception_ptr is the thread's cancellation, which must go on.
      if (committed) throw;
      if (!std::current_exception()) {
        tmsched_detail_speculation_abandon(raw);
        throw;
      }
    }
    tmsched_detail_speculation_abandon(raw);
  }
  tmsched_detail_event_wait(&event);
  return atomically(body);
}

}  // namespace detail

// A reusable barrier for a fixed number of threads or fibers.
class speculative_barrier {
 public:
  // Throws std::invalid_argument if `participants` is 0.
  explicit speculative_barrier(uint32_t participants) : countdown_{participants, participants} {
    if (participants == 0) throw std::invalid_argument("a barrier needs at least one participant");
  }
  speculative_barrier(const speculative_barrier&) = delete;
  speculative_barrier& operator=(const speculative_barrier&) = delete;

  // Arrives, and runs `body(t)` as a transaction that commits after all have arrived. Returns and
  // throws as atomically() does.
  template <class Body>
  decltype(auto) arrive_and_run(Body&& body) {
    return detail::run_after(tmsched_detail_count_down(&countdown_, false), body);
  }

  // Arrives, and waits until all have, as std::barrier's does.
  void arrive_and_wait() {
    const tmsched_detail_event all_arrived = tmsched_detail_count_down(&countdown_, false);
    tmsched_detail_event_wait(&all_arrived);
  }

  // Arrives without waiting, and takes no part in later phases.
  void arrive_and_drop() { tmsched_detail_count_down(&countdown_, true); }

 private:
  tmsched_detail_countdown countdown_;
};

// Counts up to 2^32 - 1 unfinished tasks, whatever runs them. Reusable.
class task_wait {
 public:
  constexpr explicit task_wait(uint32_t tasks = 0) : countdown_{tasks, 0} {}
  task_wait(const task_wait&) = delete;
  task_wait& operator=(const task_wait&) = delete;

  // Counts more tasks. Stops the program if the count overflows.
  void add(uint32_t tasks = 1) { tmsched_detail_count_up(&countdown_, tasks); }
  // Counts one task as finished. Stops the program if there was none.
  void done() { tmsched_detail_count_down(&countdown_, false); }

  // Runs `body(t)` as a transaction that commits after the count has been zero. Returns and throws
  // as atomically() does.
  template <class Body>
  decltype(auto) wait_and_run(Body&& body) const {
    return detail::run_after(tmsched_detail_next_zero(&countdown_), body);
  }

  // Returns once the count has been zero, even if tasks have been added since.
  void wait() const {
    const tmsched_detail_event all_done = tmsched_detail_next_zero(&countdown_);
    tmsched_detail_event_wait(&all_done);
  }

 private:
  tmsched_detail_countdown countdown_;
};

}  // namespace tmsched
