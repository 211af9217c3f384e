// SPDX-License-Identifier: MIT
// CAR-STM's permanent form: a transaction that has moved behind another is its subordinate, and
// moves along when that one loses to a third. It ends conflicts among more than two for good, and
// gathers more work in one queue than `car`.
#include "libtmsched/policy/car.hpp"

namespace tmsched::policy {
namespace {

class permanent_car_scheduler final : public car_scheduler {
 public:
  using car_scheduler::car_scheduler;

 private:
  // A subordinate follows when its turn comes up in the old queue. That keeps the order, and its
  // own subordinates follow it in the same way. The bound keeps it from chasing for ever.
  void move_behind(car_state& younger, car_state& older) override {
    for (unsigned move = 0; move < queues_.size(); ++move) {
      const uint64_t moves = older.moves.load();
      car_scheduler::move_behind(younger, older);
      if (older.moves.load() == moves || older.place.queue() == younger.place.queue()) return;
    }
  }
};

}  // namespace

extern const kind car_permanent{
    {"car-permanent", "as car, and those behind a transaction move with it", car_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new permanent_car_scheduler(settings, cpus);
    }};

}  // namespace tmsched::policy
