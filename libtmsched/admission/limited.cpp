// SPDX-License-Identifier: MIT
#include "libtmsched/admission/limited.hpp"

#include <algorithm>

#include "libtmsched/admission/pacing.hpp"

namespace tmsched::policy {
namespace {

// Ends the turn of a context that would take long over its round.
constexpr nanos longest_turn = 20 * millisecond;
// Short against a round, as `hill` hears of commits only at a look.
constexpr uint64_t most_skipped = 125;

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

void limited_scheduler::detach(context& self) { turns_.leave(of(self).ticket); }

void limited_scheduler::before_begin(context& self) {
  limited_state& mine = of(self);
  const uint64_t commits = self.counters.commits.get();
  const bool round_over = mine.ticket.holds() && commits - mine.round_start >= round_;
  if (round_over) {
    round_ended(self);
    if (!turns_.overfull()) draw(self);
  }
  if (keep_turn(turns_, mine.ticket) || round_over) {
    mine.round_start = commits;
    round_began(self);
  }
  const unsigned admitted = admitted_.load(std::memory_order_relaxed);
  self.alone = admitted == 1;
  show_mode(self, self.alone ? mode::alone : mode::limited, admitted);
  self.skip_policy_for(std::min(most_skipped, round_ - (commits - mine.round_start)));
}

void limited_scheduler::after_end(context& self, observe::outcome how) {
  if (how != observe::outcome::retrying) return;
  turns_.leave(of(self).ticket);
  self.recall();
}

// Of n contexts, each is among the k that run with probability k/n.
void limited_scheduler::draw(context& self) {
  const unsigned waiting = turns_.waiting();
  uint64_t place = self.random.below(uint64_t{waiting} + admitted_.load(std::memory_order_relaxed));
  if (place >= waiting) return;
  turns_.pass_to(of(self).ticket, waiting, [&](const context&) { return place-- == 0; });
}

}  // namespace tmsched::policy
