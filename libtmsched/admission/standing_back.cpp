// SPDX-License-Identifier: MIT
#include "libtmsched/admission/standing_back.hpp"

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/placement.hpp"
#include "libtmsched/kernel/diagnosis.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::policy {
namespace {

// All three are our choice.
constexpr uint64_t announcing_span = 64;  // commits after a conflict that end their epochs
// A winner that is not announcing may wake nobody. So a thread waits for it in slices that double
// from the first of these, and a parked loser checks at intervals of the second.
constexpr nanos first_slice = 100 * microsecond;
constexpr nanos unannounced_nap = millisecond;

std::atomic<uint64_t> by_module{0}, by_futex{0}, parked{0};

}  // namespace

std::string fallback_notice(std::string_view scheduler_name, bool module_wanted) {
  const bool demotes = scheduler_name == "kernel-soft";
  if (!demotes && scheduler_name != "kernel-ser") return {};
  const std::string name(scheduler_name);
  const std::string falls_back = name + " falls back to futex waits: ";
  if (!module_wanted) return falls_back + "TMSCHED_KERNEL is 'off'";
  const kernel::status& module = kernel::connect();
  if (!module.present) return falls_back + module.reason;
  const kernel::status demotion = kernel::diagnose_ability(module, TMSCHED_ABILITY_DEMOTE);
  const kernel::status sleep = kernel::diagnose_ability(module, TMSCHED_ABILITY_SERIALIZE);
  if (demotes && demotion.present) return {};
  if (!sleep.present) return falls_back + sleep.reason;
  return demotes ? name + " falls back to sleeping in the module: " + demotion.reason : "";
}

standing_back_totals standing_back_counts() { return {by_module, by_futex, parked}; }

standing_back_state::standing_back_state(context& self) : is_thread(policy::is_thread(self)) {}

void standing_back_scheduler::detach(context& self) { announce_end(self); }

void standing_back_scheduler::before_begin(context& self) {
  standing_back_state& mine = of(self);
  const uint64_t commits = self.counters.commits.get();
  show_mode(self, mode::open);
  if (mine.wanted.load(std::memory_order_relaxed) && mine.wanted.exchange(false)) {
    announce_end(self);  // of an attempt that ended unannounced
    mine.announce_until = commits + announcing_span;
  }
  mine.announcing.store(true, std::memory_order_release);
  self.skip_policy_for(commits < mine.announce_until ? 0 : usual_skip);
}

void standing_back_scheduler::after_end(context& self, observe::outcome) {
  announce_end(self);
  // The program's code outside transactions must find the policy that it set.
  kernel::end_demotion(self.slot());
}

void standing_back_scheduler::announce_end(context& self) {
  standing_back_state& mine = of(self);
  mine.announcing.store(false, std::memory_order_relaxed);
  // Also the full fence between the end of the attempt and the look for losers, who do the reverse.
  kernel::end_epoch(self.slot());
  if (mine.has_parked.load() && mine.has_parked.exchange(false)) mine.parked.wake_all();
}

void standing_back_scheduler::after_abort(context& self, const conflict& what) {
  standing_back_state& mine = of(self);
  announce_end(self);
  mine.announce_until = self.counters.commits.get() + announcing_span;
  if (what.enemy == nullptr || !context::is_running(what.enemy_attempt)) return;
  context& winner = *what.enemy;
  standing_back_state* const theirs = find(winner.id);
  const auto over = [&] { return winner.activity.load() != what.enemy_attempt; };
  if (theirs == nullptr || over()) return;
  const nanos start = now();
  if (wait::spin_until(self, {.ready = over, .owner = &winner}, start + spin_)) return;

  show_mode(self, mode::serializing);
  theirs->wanted.store(true);
  winner.recall();
  // A fiber that slept in the kernel, or was demoted, would take its worker's other fibers along.
  if (mine.is_thread && theirs->is_thread) {
    stand_back(self, winner, what.enemy_attempt, start + limit_);
  } else {
    park(self, winner, what.enemy_attempt, start + limit_);
  }
}

void standing_back_scheduler::stand_back(context& self, context& winner, uint64_t attempt,
                                         nanos deadline) {
  standing_back_state& mine = of(self);
  if (mine.winner != &winner || mine.attempt != attempt) {
    mine.winner = &winner;
    mine.attempt = attempt;
    mine.slice = first_slice;
  } else if (__atomic_load_n(&self.slot().demoted, __ATOMIC_RELAXED) != 0) {
    return;
  }
  for (nanos time = now(); time < deadline; time = now()) {
    // In this order: if the attempt still runs, the epoch is one that has yet to end.
    tmsched_slot& slot = winner.slot();
    const uint32_t epoch = kernel::current_epoch(slot);
    const bool announced = find(winner.id)->announcing.load();
    if (winner.activity.load() != attempt) return;
    const nanos length = announced ? deadline - time : std::min(mine.slice, deadline - time);
    const kernel::wait_outcome outcome = stand_back_(slot, epoch, std::chrono::nanoseconds(length));
    (outcome.by_module ? by_module : by_futex).fetch_add(1, std::memory_order_relaxed);
    count_wait(self, time);
    mine.slice = std::min(2 * mine.slice, limit_);
    if (outcome.result == kernel::wait_result::demoted ||
        outcome.result == kernel::wait_result::interrupted) {
      return;
    }
  }
}

void standing_back_scheduler::park(context& self, context& winner, uint64_t attempt,
                                   nanos deadline) {
  standing_back_state& theirs = *find(winner.id);
  const auto over = [&] { return winner.activity.load() != attempt; };
  const auto enlist = [&] {
    theirs.parked.add(self);
    theirs.has_parked.store(true);
  };
  parked.fetch_add(1, std::memory_order_relaxed);
  wait::until(self, {.ready = over,
                     .deadline = deadline,
                     .owner = &winner,
                     .before_sleep = enlist,
                     .nap = theirs.announcing.load() ? never : unannounced_nap});
}

}  // namespace tmsched::policy
