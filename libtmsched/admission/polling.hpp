// SPDX-License-Identifier: MIT
// Detects a context that holds a turn but only polls, perhaps for one that waits for that turn.
// Schedulers whose turns outlast a transaction call it from before_begin and before_commit.
//
// A *poll* is a read-only transaction with the read set of a recent one. A long *streak* of polls,
// with no update and no other read set, makes a context a *poller*, which gives up each turn after
// a short time, its *stay*. Work that rereads the same data looks the same, so the stay grows with
// each turn, until the context keeps its turns like any other. It is reset only by an *answer*: a
// streak that ends right after a wait for a turn, which shows that making way helped.
//
// Polls go unseen on another STM, in irrevocable transactions, and if they write or have over two
// read sets. A wrong guess costs only time. Only the context itself uses its detector.
#pragma once

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {

// Decides when a poller goes on without a turn, instead of passing it on and sleeping. That is far
// quicker for pollers that yield the CPU between polls, and far slower for those that spin, as they
// then wait for each other's time slices. Nothing shows which kind a poller is, so the waiver is
// tried, and ever more rarely while it fails.
class turn_waiver {
 public:
  bool is_in_force() const { return in_force_; }
  // Each time that the poller makes way. Returns is_in_force().
  bool try_now();
  void note_progress() { ++progress_; }
  void end();

 private:
  bool in_force_ = false;
  uint64_t progress_ = 0;  // streaks that have ended under the waiver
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

  // A transaction that runs alone shows no read set, and may not show that it writes. The first
  // says whether all transactions until the next look should speculate for that reason, and the
  // second whether a single speculative one would help.
  bool follows_closely() const;
  bool wants_sample() const { return sampling_ && !updated_; }

 private:
  enum class standing : uint8_t {
    worker,
    poller,
    reader,  // seems to poll, but making way has not helped
  };
  enum class seen : uint8_t { nothing, poll, work };

  // Less than passing a turn costs, and enough for a partner on another CPU to write. Our choice.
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
  uint64_t answer_by_ = 0;      // the commit count up to which the end of a streak is an answer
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
