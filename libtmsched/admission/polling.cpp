// SPDX-License-Identifier: MIT
#include "libtmsched/admission/polling.hpp"

#include <utility>

namespace tmsched::policy {
namespace {

// The values in this file are our choice.
//
// What makes a poller: a streak this long, in which this many samples were polls. If one
// transaction in 50 writes, only one write in 30,000 is followed by such a streak. And on varied
// data, samples this far apart seldom agree.
constexpr uint64_t least_streak = 512;  // commits
constexpr uint64_t least_polls_sampled = 4;

// A stay grows by an eighth with each turn, so it takes 45 turns without an answer to get here.
constexpr nanos longest_stay = millisecond;
constexpr nanos stay_growth_divisor = 8;

constexpr uint64_t answer_within = 2;  // commits: once round a loop of two transactions
constexpr uint64_t poller_skip = 3;    // commits; odd, to meet both transactions of such a loop

// A poller that shows other work at this many looks counts as a worker again.
constexpr unsigned most_looks_at_work = 16;
// A context's own frequent updates can pass for answers, so a poller must qualify again after this
// many turns.
constexpr unsigned most_turns_as_poller = 1024;

// Among pollers a queue is often empty for a moment. A poller keeps its short skips for this many
// looks, so that the next to queue need not wait out a long skip.
constexpr unsigned most_looks_at_empty_queue = 256;

// A waiver ends once a streak has lasted about a time slice. It has paid off if it saw this many
// streaks end, which a spinner that keeps its partner off the CPU never does.
constexpr nanos longest_streak_without_turn = millisecond;
constexpr uint64_t least_progress_without_turn = 8;
// A failed try costs a time slice, which is some hundred hand-overs.
constexpr unsigned waiver_pause_factor = 4;
constexpr unsigned longest_waiver_pause = 4096;  // turns

uint64_t hash_of_reads(std::span<const uintptr_t> keys) {
  uint64_t hash = 0;
  for (const uintptr_t key : keys) hash = (hash + key) * 0x9E3779B97F4A7C15;
  return hash;
}

}  // namespace

bool turn_waiver::try_now() {
  in_force_ = turns_to_next_try_ == 0;
  if (!in_force_) --turns_to_next_try_;
  progress_ = 0;
  return in_force_;
}

void turn_waiver::end() {
  if (!std::exchange(in_force_, false)) return;
  const bool paid_off = progress_ >= least_progress_without_turn;
  pause_ = paid_off ? 0 : std::min(waiver_pause_factor * pause_ + 1, longest_waiver_pause);
  turns_to_next_try_ = pause_;
}

void poll_detector::sample(const footprint& touched) {
  if (!sampling_) return;
  last_sample_ = seen::work;
  if (touched.reads.empty() || !touched.writes.empty()) return;
  const uint64_t hash = hash_of_reads(touched.reads);
  if (hash == footprints_[0] || hash == footprints_[1]) {
    last_sample_ = seen::poll;
  } else if (standing_ != standing::poller) {
    footprints_[1] = std::exchange(footprints_[0], hash);
  }
}

poll_detector::advice poll_detector::look(const observe::counters& own, const turnstile& turns,
                                          turn rule) {
  if (turns.waiting() != 0 || waiver_.is_in_force()) return look(own, now(), rule);
  sampling_ = standing_ == standing::poller && looks_at_empty_queue_ < most_looks_at_empty_queue;
  if (sampling_) {
    ++looks_at_empty_queue_;
    follow_streak(own, now());
  }
  return advice::as_usual;
}

poll_detector::advice poll_detector::look(const observe::counters& own, nanos time, turn rule) {
  sampling_ = true;
  looks_at_empty_queue_ = 0;
  const nanos stayed = time - stay_start_;
  const bool has_polled = follow_streak(own, time);
  if (waiver_.is_in_force()) {
    if (standing_ == standing::poller && stayed < longest_streak_without_turn) {
      return advice::go_without_turn;
    }
    waiver_.end();
    return advice::as_usual;
  }
  if (!has_polled || standing_ != standing::poller || stayed < stay_) return advice::as_usual;
  if (rule == turn::needed || !waiver_.try_now()) return advice::pass_turn;
  stay_start_ = time;
  return advice::go_without_turn;
}

// Returns whether the context has polled since the last look, and is not known to have done more.
bool poll_detector::follow_streak(const observe::counters& own, nanos time) {
  commits_ = own.commits.get();
  updated_ = std::exchange(updates_, own.updates.get()) != own.updates.get();
  // Commits that ran without barriers may have written, so they do not count towards a streak.
  if (std::exchange(opaque_, own.opaque.get()) != own.opaque.get()) streak_start_ = commits_;

  const seen sampled = std::exchange(last_sample_, seen::nothing);
  if (sampled == seen::poll) looks_at_work_ = 0;
  if (updated_ || sampled == seen::work) {
    end_streak(time);
    return false;
  }
  if (sampled != seen::poll) return false;

  ++polls_sampled_;
  if (standing_ == standing::worker && commits_ - streak_start_ >= least_streak &&
      polls_sampled_ >= least_polls_sampled) {
    standing_ = stay_ < longest_stay ? standing::poller : standing::reader;
    turns_as_poller_ = 0;
  }
  return true;
}

void poll_detector::end_streak(nanos time) {
  const uint64_t answer_by = std::exchange(answer_by_, 0);
  if (answer_by != 0 && commits_ <= answer_by) {
    stay_ = shortest_stay;
    if (standing_ == standing::reader) turns_as_poller_ = 0;
    standing_ = standing::poller;
    looks_at_work_ = 0;
  } else if (standing_ == standing::reader || ++looks_at_work_ > most_looks_at_work) {
    standing_ = standing::worker;
  }
  streak_start_ = commits_;
  polls_sampled_ = 0;
  stay_start_ = time;
  waiver_.note_progress();
}

void poll_detector::turn_began(nanos time) {
  waiver_.end();
  looks_at_empty_queue_ = 0;
  stay_start_ = time;
  if (standing_ == standing::poller) {
    stay_ += stay_ / stay_growth_divisor;
    if (stay_ >= longest_stay) standing_ = standing::reader;
    if (++turns_as_poller_ > most_turns_as_poller) standing_ = standing::worker;
  }
  // Without a look before the wait, `commits_` is out of date.
  const bool was_polling = sampling_ && standing_ != standing::worker && polls_sampled_ != 0;
  answer_by_ = was_polling ? commits_ + answer_within : 0;
}

uint64_t poll_detector::skip(uint64_t usual) const {
  if (!sampling_) return usual;
  if (expects_answer()) return 0;
  return standing_ == standing::poller ? std::min(usual, poller_skip) : usual;
}

bool poll_detector::follows_closely() const {
  if (!sampling_) return false;
  if (standing_ == standing::worker) return polls_sampled_ != 0;
  return standing_ == standing::poller || expects_answer();
}

}  // namespace tmsched::policy
