// SPDX-License-Identifier: MIT
// The core of a barrier, for pthreads and OpenMP. A waiter spins while that pays, and then sleeps.
//
// Each arrival draws a ticket, and every `count` tickets are a round. The last of a round adds one
// to the rounds that are over. Both steps are read-modify-writes that acquire and release, so what
// any thread did before its arrival comes before what all do after the round.
#pragma once

#include "locks/waiting.hpp"

namespace tmsched::locks {

// A barrier spins for longer than a lock; the factor is our choice. While all the other threads
// run, the CPU is rarely wanted for anything else. And a CPU that has gone idle may take far longer
// to run a woken thread than the wake-up call takes.
inline constexpr int wakes_per_barrier_spin = 16 * wakes_per_short_spin;
inline constinit spin_account barrier_spins(wakes_per_barrier_spin);
// Threads that have just been woken are not on a CPU yet. If nobody spun for them, a team that has
// once slept would go on sleeping at every barrier.
inline constinit spin_account spins_for_the_woken(wakes_per_barrier_spin);

// All zeros is its initial state.
class rounds {
 public:
  enum class outcome : uint8_t { came_last, waited, closed };

  // `someone_is_off_cpu` tells whether a thread that the round needs is known not to run.
  template <class Watch>
  outcome pass(uint32_t count, Watch someone_is_off_cpu, const void* caller) {
    const uint64_t ticket = tickets_.fetch_add(1, std::memory_order_acq_rel);
    if (ticket % count == count - 1) {
      end_round();
      return outcome::came_last;
    }
    const auto round = static_cast<uint32_t>(ticket / count) * one_round;
    const auto is_over = [&](uint32_t word) {
      return static_cast<int32_t>((word & ~flags) - round) > 0;
    };
    uint32_t seen = word_.load(std::memory_order_acquire);
    const auto can_go = [&] {
      seen = word_.load(std::memory_order_acquire);
      return is_over(seen) || (seen & closed) != 0;
    };
    const bool expects_the_woken = (seen & had_sleepers) != 0;
    const auto look = [&](bool thoroughly) {
      if (can_go()) return progress::done;
      return thoroughly && !expects_the_woken && someone_is_off_cpu() ? progress::hopeless
                                                                      : progress::none;
    };

    if (!waiting::spin_briefly(look)) {
      waiting wait(nullptr, caller);
      expects_the_woken ? wait.spin(spins_for_the_woken, look, pays::nothing)
                        : wait.spin(barrier_spins, look);
      while (!can_go()) {
        if (word_.compare_exchange_strong(seen, seen | has_sleepers, std::memory_order_relaxed)) {
          sleep_on(word_, seen | has_sleepers);
        }
      }
      wait.report();
    }
    return is_over(seen) ? outcome::waited : outcome::closed;
  }

  // By a thread that has not arrived, and never will: all waiters return `outcome::closed`.
  void close() {
    if (!is_closed() && (word_.fetch_or(closed) & has_sleepers) != 0) wake(&word_, everybody);
  }
  bool is_closed() const { return (word_.load(std::memory_order_relaxed) & closed) != 0; }

  uint64_t arrivals() const { return tickets_.load(std::memory_order_relaxed); }

 private:
  static constexpr uint32_t has_sleepers = 1, had_sleepers = 2, closed = 4, one_round = 8;
  static constexpr uint32_t flags = one_round - 1;

  void end_round() {
    uint32_t before = word_.load(std::memory_order_relaxed);
    const auto next = [&] {
      return (before & ~flags) + one_round + ((before & has_sleepers) != 0 ? had_sleepers : 0);
    };
    while (!word_.compare_exchange_weak(before, next(), std::memory_order_acq_rel)) {
    }
    if ((before & has_sleepers) != 0) wake(&word_, everybody);
  }

  std::atomic<uint64_t> tickets_{0};
  futex_word word_{0};  // the rounds that are over, and the flags
};

}  // namespace tmsched::locks
