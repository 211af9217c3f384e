// SPDX-License-Identifier: MIT
// CAR-STM: a queue for each core, and the younger of two conflicting transactions moves behind the
// older, so that the two cannot meet again. It wins where conflicts repeat, and gives up a core
// for a quantum where they are accidents.
#include "libtmsched/policy/car.hpp"

#include <tmsched/policy.h>

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/platform/process/modules.hpp"

namespace tmsched::policy {
namespace {

std::atomic<tmsched_conflict_probability*> conflict_probability{nullptr};

}  // namespace

car_scheduler::car_scheduler(const selection& settings, unsigned cpus)
    : queues_(cpus, microseconds(settings, "quantum-us")) {}

void car_scheduler::detach(context& self) {
  queues_.leave_for_good(of(self).place);
  of(self).date.store(0, std::memory_order_relaxed);
}

void car_scheduler::before_begin(context& self) {
  core_queues::place& mine = of(self).place;
  if (const nanos time = now(); !queues_.may_go_on(mine, time)) {
    queues_.run_in(mine, first_queue(self, time));
    show_mode(self, mode::limited, queues_.size());
  }
  self.skip_policy_for(queues_.skip(mine));
}

void car_scheduler::before_commit(context& self, const footprint& touched) {
  core_queues::sample(of(self).place, touched);
}

// The source's collision avoidance: the queue of the running transaction that `self` is likeliest
// to conflict with, if the program gives estimates. Otherwise the shortest.
unsigned car_scheduler::first_queue(context& self, nanos time) {
  const core_queues::place& mine = of(self).place;
  unsigned best = queues_.shortest(mine, time);
  tmsched_conflict_probability* const estimate = conflict_probability.load();
  double highest = 0;
  for (unsigned queue = 0; estimate != nullptr && queue < queues_.size(); ++queue) {
    const context* const other = queues_.runner(queue, mine, time);
    if (other == nullptr) continue;
    const double probability = estimate(self.id, self.site.load(), other->id, other->site.load());
    if (probability > highest) {
      highest = probability;
      best = queue;
    }
  }
  return best;
}

void car_scheduler::after_abort(context& self, const conflict& what) {
  car_state& mine = of(self);
  // Of two that abort each other at once, at least one sees the other's date.
  if (mine.date.load() == 0) mine.date.store(now());
  car_state* const enemy = what.enemy != nullptr ? find(what.enemy->id) : nullptr;
  if (enemy == nullptr || !is_younger(mine.date.load(), enemy->date.load())) return;
  show_mode(self, mode::serializing);
  move_behind(mine, *enemy);
}

void car_scheduler::move_behind(car_state& younger, car_state& older) {
  younger.moves.fetch_add(1);
  queues_.run_in(younger.place, older.place.queue());
}

void car_scheduler::after_end(context& self, observe::outcome how) {
  of(self).date.store(0, std::memory_order_relaxed);
  queues_.transaction_ended(of(self).place, how == observe::outcome::retrying);
}

extern const kind car{
    {"car", "move a transaction behind the older one that it conflicts with", car_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new car_scheduler(settings, cpus);
    }};

}  // namespace tmsched::policy

void tmsched_set_conflict_probability(tmsched_conflict_probability* estimate) {
  tmsched::platform::keep_loaded(reinterpret_cast<const void*>(estimate));
  tmsched::policy::conflict_probability.store(estimate);
}
