// SPDX-License-Identifier: MIT
// Tells when a context that holds a turn only polls, perhaps for one that waits for that turn.
//
// A *poll* is a read-only transaction with the footprint of a recent one. A long *streak* of polls,
// with no update and no other footprint, makes a context a poller, which makes way after a short
// *stay*. Work that reads the same data again and again looks the same, so making way must prove
// its worth: the stay grows with each turn, until the context keeps its turns like any other, and
// is short again only after an *answer*, a streak that ends right after a wait for a turn.
//
// It is all advice, so a wrong guess costs only time. Only the context itself uses its detector.
#pragma once

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {

// When a poller should go on without a turn, instead of passing it on and sleeping. That is far
// quicker for pollers that yield the CPU between polls, and far slower for those that spin, as they
// then wait for each other's time slices. Nothing shows which they are, so it is tried.
class turn_waiver {
 public:
  bool is_in_force() const { return in_force_; }
  // Each time that the poller makes way. Returns is_in_force().
  bool try_now();
  void note_progress() { ++progress_; }
  void end();

 private:
  bool in_force_ = false;
  uint64_t progress_ = 0;  // streaks that have ended under it
  unsigned pause_ = 0;     // in turns, between two tries
  unsigned turns_to_next_try_ = 0;
};

class poll_detector {
 public:
  enum class advice : uint8_t { as_usual, pass_turn, go_without_turn };
  // `needed` is for a scheduler that promises a number of running contexts.
  enum class turn : uint8_t { needed, optional };

  // From scheduler::before_commit.
  void sample(const footprint& touched);

  // From scheduler::before_begin, once. Where nobody waits, nothing is sampled or timed.
  advice look(const observe::counters& own, const turnstile& turns, turn rule);
  // The same, while somebody waits.
  advice look(const observe::counters& own, nanos time, turn rule);

  // If the context has queued for any reason, and has a turn again.
  void turn_began(nanos time);

  // For how many commits the policy may be skipped, if it would be for `usual`.
  uint64_t skip(uint64_t usual) const;

  // A transaction that runs alone shows no footprint, and may not show that it writes. Whether
  // those until the next look should speculate for that reason, and whether one sample would help.
  bool follows_closely() const;
  bool wants_sample() const { return sampling_ && !updated_; }

 private:
  enum class standing : uint8_t {
    worker,
    poller,
    reader,  // polls, it seems, but making way has not helped
  };
  enum class seen : uint8_t { nothing, poll, work };

  // Less than a hand-over costs, and enough for a partner on another CPU to write.
  static constexpr nanos shortest_stay = 5 * microsecond;

  bool follow_streak(const observe::counters& own, nanos time);
  void end_streak(nanos time);
  bool expects_answer() const { return commits_ < answer_by_; }

  uint64_t footprints_[2] = {};  // hashes; two, for a loop that polls in two transactions
  standing standing_ = standing::worker;
  seen last_sample_ = seen::nothing;  // since the last look
  bool sampling_ = false;

  // The context's counters at the last look, and whether it had updated since the one before.
  uint64_t commits_ = 0, updates_ = 0, opaque_ = 0;
  bool updated_ = false;

  uint64_t streak_start_ = 0;   // in commits
  uint64_t polls_sampled_ = 0;  // in this streak

  nanos stay_ = shortest_stay;
  nanos stay_start_ = 0;
  uint64_t answer_by_ = 0;      // in commits
  unsigned looks_at_work_ = 0;  // since its last poll
  unsigned turns_as_poller_ = 0;
  unsigned looks_at_empty_queue_ = 0;
  turn_waiver waiver_;
};

// Gives the turn to the longest waiter and queues again. False if there is no turn or no waiter.
inline bool pass_turn(turnstile& turns, turnstile::ticket& mine) {
  return turns.pass_to(mine, 1, [](const context&) { return true; });
}

}  // namespace tmsched::policy
