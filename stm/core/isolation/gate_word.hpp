// SPDX-License-Identifier: MIT
// The state of the gate, the lock that a transaction holds in serial mode (gate.hpp). It is apart
// from the waiting code so that the start and the end of an attempt (attempt.hpp) can inline it.
//
// `word` alone decides who may run. It changes by sequentially consistent operations, except that
// the holder unlocks with a release store. `reserved_for` only serves fairness.
#pragma once

#include <atomic>

#include "libtmsched/platform/clock.hpp"
#include "stm/core/memory/lock_table.hpp"

namespace tmsched::stm::gate {

//   open --> closing --> vacant <--> locked --> biased --> revoked --> vacant
//
// Only the holder leaves `locked`. Whoever sees that the attempts before have ended leaves
// `closing` and `revoked`. `closing`, `vacant` and `biased` may also go back to `open`.
enum class phase : uint32_t {
  biased,   // its owner passes with plain loads and stores; `open` if there is none
  revoked,  // the owner may still be in an attempt
  closing,  // speculative attempts may still run
  vacant,
  locked,  // for one attempt
};

// A count (32 bits) | the phase (3) | an id (29). In `revoked` and `closing` the count is a serial
// number, so that the state does not recur. In `vacant` and `locked` it says how often in a row
// that context has locked the gate.
using state = uint64_t;
inline constexpr unsigned phase_shift = 29, count_shift = 32;
inline constexpr state open = 0;

constexpr state make_state(phase which, uint32_t id, uint32_t count = 0) {
  return state{count} << count_shift | static_cast<uint32_t>(which) << phase_shift | id;
}
constexpr phase phase_of(state seen) { return phase{static_cast<uint32_t>(seen) >> phase_shift}; }
constexpr uint32_t id_in(state seen) { return seen % (1U << phase_shift); }
constexpr uint32_t count_in(state seen) { return static_cast<uint32_t>(seen >> count_shift); }

alignas(cache_line) inline std::atomic<state> word{open};

// The id of a waiter that the others should let go first, or 0. Exclusion does not depend on it.
alignas(cache_line) inline std::atomic<uint32_t> reserved_for{0};

// A context that locks the gate this many times in a row gets the bias. Our choice: so many locks
// cost about as much as the one heavy fence that revoking the bias may need.
inline constexpr uint32_t locks_before_bias = 1024;

// One context's own state at the gate. Other threads use only the atomic members.
class claim {
 public:
  explicit claim(uint32_t id) : unfenced_pass_(id), unlocked_(make_state(phase::vacant, id)) {}

  // Whether the context expects the gate to be biased to it at its next attempt. Only a guess.
  bool counts_on_bias() const { return counts_on_bias_; }
  void count_on_bias(bool expected) { counts_on_bias_ = expected; }

  // The value of `word` at which the context may start with only a compiler barrier. That is its
  // id, until membarrier is refused and some thread withdraws the pass.
  state unfenced_pass() const { return unfenced_pass_.load(relaxed); }
  void withdraw_unfenced_pass() { unfenced_pass_.store(~open); }
  // The withdrawal has taken effect: every later attempt of the context has a full fence.
  void note_always_fenced() { always_fenced_.store(true); }
  bool is_always_fenced() const { return always_fenced_.load(); }

  // The vacant state that the context last left in `word`, or will leave when it unlocks.
  state unlocked() const { return unlocked_; }
  bool is_locked() const { return locked_; }
  void note_locked(state held) {
    locked_ = true;
    unlocked_ = make_state(phase::vacant, id_in(held), count_in(held));
  }
  void note_biased() {
    locked_ = false;
    counts_on_bias_ = true;
    unlocked_ = make_state(phase::vacant, id_in(unlocked_));
  }
  void unlock_if_locked() {
    if (!locked_) [[likely]]
      return;
    locked_ = false;
    word.store(unlocked_, std::memory_order_release);
  }

  // How long others must wait for the context's attempt before they kill it. 0 unless the attempt
  // needs serial mode, to make progress or to be irrevocable.
  nanos patience() const { return patience_.load(relaxed); }
  void demand_patience(nanos length) {
    if (patience() != length) patience_.store(length, relaxed);
  }

  // Whether somebody has already given up waiting for this speculative attempt, so that nobody else
  // need try.
  bool has_outlasted_a_wait(uint64_t attempt) const { return outlasted_.load(relaxed) == attempt; }
  void note_outlasted_a_wait(uint64_t attempt) { outlasted_.store(attempt, relaxed); }

 private:
  std::atomic<state> unfenced_pass_;
  bool counts_on_bias_ = false;
  bool locked_ = false;
  std::atomic<bool> always_fenced_{false};
  state unlocked_;
  std::atomic<nanos> patience_{0};
  std::atomic<uint64_t> outlasted_{0};
};

}  // namespace tmsched::stm::gate
