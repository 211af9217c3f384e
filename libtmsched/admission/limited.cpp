// SPDX-License-Identifier: MIT
#include "libtmsched/admission/limited.hpp"

#include <algorithm>

#include "libtmsched/admission/pacing.hpp"

namespace tmsched::policy {
namespace {

// These values are our choice. The first ends the turn of a context whose round would take long.
constexpr nanos longest_turn = 20 * millisecond;
// In commits. Short against a round, as `hill` hears of commits only when the policy is called.
constexpr uint64_t most_skipped = 125;
// A context that runs alone shows no read set, so at one call in this many it speculates. That is
// kept rare, as it must release the STM's gate and take it again.
constexpr uint64_t looks_per_sample_alone = 32;

}  // namespace

limited_scheduler::limited_scheduler(const selection& settings, unsigned admitted)
    : round_(static_cast<uint64_t>(settings.number("commits"))),
      admitted_(admitted),
      turns_(admitted, {.quantum = longest_turn}) {}

void limited_scheduler::admit(unsigned contexts) {
  if (admitted_.exchange(contexts, std::memory_order_relaxed) != contexts) {
    turns_.set_turns(contexts);
  }
}

void limited_scheduler::detach(context& self) {
  turns_.leave(of(self).ticket);
  of(self).polls = {};
}

void limited_scheduler::before_begin(context& self) {
  limited_state& mine = of(self);
  const uint64_t commits = self.counters.commits.get();
  const bool round_over = mine.ticket.holds() && commits - mine.round_start >= round_;
  if (round_over) round_ended(self);
  const auto given = mine.polls.look(self.counters, turns_, poll_detector::turn::needed);
  bool queued = given == poll_detector::advice::pass_turn && pass_turn(turns_, mine.ticket);
  if (round_over && !queued && !turns_.overfull()) queued = draw(self);
  queued |= keep_turn(turns_, mine.ticket);
  if (queued) mine.polls.turn_began(now());
  if (queued || round_over) {
    mine.round_start = commits;
    round_began(self);
  }
  advise(self, round_ - (commits - mine.round_start));
}

// The only context that runs does so alone, except where that would hide that it polls.
void limited_scheduler::advise(context& self, uint64_t left_of_round) {
  const poll_detector& polls = of(self).polls;
  const unsigned admitted = admitted_.load(std::memory_order_relaxed);
  uint64_t skip = polls.skip(std::min(most_skipped, left_of_round));
  self.alone = admitted == 1 && !polls.follows_closely();
  if (self.alone && polls.wants_sample() && self.random.below(looks_per_sample_alone) == 0) {
    self.alone = false;
    skip = 0;
  }
  show_mode(self, admitted == 1 ? mode::alone : mode::limited, admitted);
  self.skip_policy_for(skip);
}

void limited_scheduler::before_commit(context& self, const footprint& touched) {
  of(self).polls.sample(touched);
}

void limited_scheduler::after_end(context& self, observe::outcome how) {
  if (how != observe::outcome::retrying) return;
  turns_.leave(of(self).ticket);
  self.recall();
}

// Of n contexts, each is among the k that run with probability k/n. Returns whether it queued.
bool limited_scheduler::draw(context& self) {
  const unsigned waiting = turns_.waiting();
  uint64_t place = self.random.below(uint64_t{waiting} + admitted_.load(std::memory_order_relaxed));
  if (place >= waiting) return false;
  return turns_.pass_to(of(self).ticket, waiting, [&](const context&) { return place-- == 0; });
}

}  // namespace tmsched::policy
