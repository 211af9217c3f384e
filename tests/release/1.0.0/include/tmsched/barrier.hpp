// SPDX-License-Identifier: MIT
// A barrier and a task wait that let a thread start on what follows them:
//
//   barrier.arrive_and_run([&](tmsched::tx& t) { /* the next phase */ });
//
// The body takes effect after the wait is over, but may first run while it is not. So it may see
// the state of the earlier phase, and what others still change there they change in transactions.
// None of these calls may be made inside a transaction.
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
    bool committed = false;
    try {
      if constexpr (std::is_void_v<result>) {
        run_body(body, raw);
        if (tmsched_detail_speculation_commit(&event, raw)) return;
      } else {
        result value = run_body(body, raw);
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
  explicit speculative_barrier(uint32_t participants) : countdown_{participants, participants} {
    if (participants == 0) throw std::invalid_argument("a barrier needs at least one participant");
  }
  speculative_barrier(const speculative_barrier&) = delete;
  speculative_barrier& operator=(const speculative_barrier&) = delete;

  // Arrives, and runs `body(t)` as a transaction that commits after all have arrived.
  template <class Body>
  decltype(auto) arrive_and_run(Body&& body) {
    return detail::run_after(tmsched_detail_count_down(&countdown_, false), body);
  }

  void arrive_and_wait() {
    const tmsched_detail_event all_arrived = tmsched_detail_count_down(&countdown_, false);
    tmsched_detail_event_wait(&all_arrived);
  }

  // Arrives without waiting, and takes no part in later phases.
  void arrive_and_drop() { tmsched_detail_count_down(&countdown_, true); }

 private:
  tmsched_detail_countdown countdown_;
};

// Counts unfinished tasks, whatever runs them. Reusable.
class task_wait {
 public:
  constexpr explicit task_wait(uint32_t tasks = 0) : countdown_{tasks, 0} {}
  task_wait(const task_wait&) = delete;
  task_wait& operator=(const task_wait&) = delete;

  void add(uint32_t tasks = 1) { tmsched_detail_count_up(&countdown_, tasks); }
  void done() { tmsched_detail_count_down(&countdown_, false); }

  // Runs `body(t)` as a transaction that commits after the count has been zero.
  template <class Body>
  decltype(auto) wait_and_run(Body&& body) const {
    return detail::run_after(tmsched_detail_next_zero(&countdown_), body);
  }

  void wait() const {
    const tmsched_detail_event all_done = tmsched_detail_next_zero(&countdown_);
    tmsched_detail_event_wait(&all_done);
  }

 private:
  tmsched_detail_countdown countdown_;
};

}  // namespace tmsched
