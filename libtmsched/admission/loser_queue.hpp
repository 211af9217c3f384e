// SPDX-License-Identifier: MIT
// How `sca` and `relstm` serialize the loser of a conflict.
//
// The loser first waits for the winner's attempt to end, and then runs its own from a FIFO queue,
// one at a time, so that two losers to one winner do not go on to abort each other. Both waits have
// an end: the first a time limit, the second the turnstile's patience. The winner knows nothing of
// this and wakes nobody, so the loser naps between looks at the winner's `activity`.
//
// Only the loser calls this, from its scheduler hooks. The turnstile's mutex orders the queue.
#pragma once

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::policy {

inline constexpr parameter loser_wait_parameter{
    "wait-us", "1000", "the longest wait for others' attempts to end", 0, 1e9};

// Only the context itself uses this.
struct loser_state {
  explicit loser_state(context& self) : ticket(self) {}

  bool winner_runs() const {
    return winner != nullptr && context::is_running(attempt) && winner->activity.load() == attempt;
  }

  turnstile::ticket ticket;
  const context* winner = nullptr;  // of its transaction's last conflict, where known
  uint64_t attempt = 0;             // the winner's
};

class loser_queue {
 public:
  explicit loser_queue(const selection& settings) : limit_(microseconds(settings, "wait-us")) {}

  void serialize(context& self, loser_state& mine) {
    show_mode(self, mode::serializing);
    const auto winner_done = [&] { return !mine.winner_runs(); };
    wait_until(self, winner_done, mine.winner);
    turns_.enter(mine.ticket);
  }

  // Until `ready`, or for `wait-us` at most.
  void wait_until(context& self, function_ref<bool> ready, const context* owner = nullptr) const {
    wait::until(self, {.ready = ready, .deadline = now() + limit_, .owner = owner, .nap = nap});
  }

  // It queues anew for each attempt, so that its enemy is not kept waiting behind it.
  void note_abort(loser_state& mine, const conflict& what) {
    leave(mine);
    mine.winner = what.enemy;
    mine.attempt = what.enemy_attempt;
  }

  void leave(loser_state& mine) {
    turns_.leave(mine.ticket);
    mine.winner = nullptr;
  }

 private:
  static constexpr nanos nap = 100 * microsecond;  // twice the kernel's usual timer slack

  const nanos limit_;
  turnstile turns_{1, {}};
};

}  // namespace tmsched::policy
