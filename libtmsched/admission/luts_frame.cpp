// SPDX-License-Identifier: MIT
#include "libtmsched/admission/luts_frame.hpp"

#include "libtmsched/admission/pacing.hpp"

namespace tmsched::policy {
namespace {

// How many of the longest waiters are candidates for a switch. Both values are our choice.
constexpr unsigned candidates = 64;
// A sample of a transaction's length counts for at most this many times `long-cycles`.
constexpr double longest_sample_factor = 4;

}  // namespace

luts_scheduler::tuning luts_scheduler::tuning::from(const selection& settings) {
  return {microseconds(settings, "quantum-us"), settings.number("alpha"),
          static_cast<int>(settings.number("step")), settings.number("long-cycles")};
}

luts_scheduler::luts_scheduler(unsigned cpus, const tuning& how)
    : cpus_(cpus),
      how_(how),
      cores_(cpus, {.quantum = how.quantum}),
      seats_(room_for_cpus(cpus)),
      table_(how.step != 0 ? std::make_unique<conflict_table>(how.step) : nullptr) {}

void luts_scheduler::set_cpu_budget(unsigned cpus) {
  cpus = std::min(cpus, static_cast<unsigned>(seats_.size()));
  if (cpus_.exchange(cpus) != cpus) cores_.set_turns(cpus);
}

void luts_scheduler::attach(context& self) {
  stateful_scheduler::attach(self);
  of(self).own = {};
  of(self).own.intensity = contention_intensity(how_.alpha);
  of(self).own.window_start = self.counters.read();
}

void luts_scheduler::detach(context& self) { cores_.leave(of(self).ticket); }

void luts_scheduler::before_begin(context& self) {
  luts_state& mine = of(self);
  if (table_ != nullptr) table_->column_of(self.site.load());
  keep_core(mine);
  show_mode(self, mode::limited, cpus_);
  const bool watchful = !mine.own.intensity.negligible() || runs_long(self);
  if (watchful) steer(self);
  self.skip_policy_for(watchful ? 0 : mine.own.polls.skip(about(self, usual_skip)));
  mine.own.started = platform::cycles();
}

// Returns with a core, unless the context polls and does without.
void luts_scheduler::keep_core(luts_state& mine) {
  using advice = poll_detector::advice;
  poll_detector& polls = mine.own.polls;
  const advice given = polls.look(mine.owner.counters, cores_, poll_detector::turn::optional);
  if (given == advice::go_without_turn) return cores_.leave(mine.ticket);
  const bool passed = given == advice::pass_turn && pass_turn(cores_, mine.ticket);
  if (passed || keep_turn(cores_, mine.ticket)) {
    polls.turn_began(now());
    take_seat(mine);
  }
}

void luts_scheduler::before_commit(context& self, const footprint& touched) {
  of(self).own.polls.sample(touched);
}

void luts_scheduler::after_abort(context& self, const conflict&) {
  luts_state& mine = of(self);
  mine.own.intensity.record(true);
  if (table_ != nullptr) {
    const unsigned row = mine.own.row ? *mine.own.row : active_row(mine);
    table_->record(row, table_->column_of(self.site.load()), true);
  }
  mine.own.row.reset();
}

void luts_scheduler::after_end(context& self, observe::outcome how) {
  luts_state::history& own = of(self).own;
  if (how == observe::outcome::committed) {
    own.intensity.record(false);
    if (own.row) table_->record(*own.row, table_->column_of(self.site.load()), false);
    if (own.started != 0) {
      own.length.record(static_cast<double>(platform::cycles() - own.started),
                        longest_sample_factor * std::max(how_.long_cycles, 1.0));
    }
    if (runs_long(self)) self.recall();
  } else if (how == observe::outcome::retrying) {
    cores_.leave(of(self).ticket);
    self.recall();
  }
  own.row.reset();
  own.started = 0;
}

void luts_scheduler::switch_by_intensity(context& self, double threshold) {
  luts_state& mine = of(self);
  if (mine.own.intensity.value() <= threshold) return;
  const uintptr_t site = self.site.load();
  const auto differs = [&](const context& waiter) { return waiter.site.load() != site; };
  if (cores_.pass_to(mine.ticket, candidates, differs)) take_seat(mine);
}

void luts_scheduler::switch_by_table(context& self) {
  luts_state& mine = of(self);
  const unsigned row = active_row(mine);
  mine.own.row = row;
  const unsigned best = table_->best(row);
  const int own_risk = table_->probability(row, table_->column_of(self.site.load()));
  if (own_risk <= table_->probability(row, best)) return;
  const auto column = [&](const context& waiter) { return table_->column_of(waiter.site.load()); };
  const auto is_best = [&](const context& waiter) { return column(waiter) == best; };
  // The best transaction may be one that nobody runs any more, such as the program's set-up.
  const auto is_better = [&](const context& waiter) {
    return table_->probability(row, column(waiter)) < own_risk;
  };
  if (cores_.pass_to(mine.ticket, candidates, is_best) ||
      cores_.pass_to(mine.ticket, candidates, is_better)) {
    take_seat(mine);
    mine.own.row = active_row(mine);
  }
}

// Nobody gives a seat back: it is free once its occupant has no turn.
void luts_scheduler::take_seat(luts_state& mine) {
  if (table_ == nullptr) return;
  for (unsigned core = 0; core < cpus_; ++core) {
    if (seats_[core].load() == &mine) return;
  }
  for (unsigned core = 0; core < cpus_; ++core) {
    luts_state* occupant = seats_[core].load();
    if (occupant != nullptr && occupant->ticket.holds()) continue;
    if (seats_[core].compare_exchange_strong(occupant, &mine)) return;
  }
}

unsigned luts_scheduler::active_row(const luts_state& mine) const {
  conflict_table::active_set active;
  for (unsigned core = 0; core < cpus_; ++core) {
    const luts_state* const other = seats_[core].load();
    if (other != nullptr && other != &mine && context::is_running(other->owner.activity.load())) {
      active.add(other->owner.site.load());
    }
  }
  return active.row();
}

}  // namespace tmsched::policy
