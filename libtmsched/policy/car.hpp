// SPDX-License-Identifier: MIT
// CAR-STM (Dolev, Hendler and Suissa, 2008): what its basic and its permanent form share.
//
// Each core has a queue (core_queues.hpp). After a conflict the younger transaction moves behind
// the older, so that the two cannot meet again. Unlike in the source, contexts queue and not
// transactions, since a thread switch costs as much as a hundred short transactions. A context
// writes only its own state. `date` is set and compared with seq_cst, so of two that abort each
// other at once, at least one sees the other's.
#pragma once

#include "libtmsched/admission/core_queues.hpp"
#include "libtmsched/admission/stateful.hpp"

namespace tmsched::policy {

// A transaction's date is the time of its first abort, so that most read no clock. One without a
// date (0) got to the data first, and counts as the older.
inline bool is_younger(nanos date, nanos enemy_date) { return enemy_date < date; }

inline constexpr parameter car_parameters[] = {
    {"quantum-us", "4000", "how long a thread keeps its turn; 0 for one transaction", 0, 1e6},
};

struct alignas(cache_line) car_state {
  explicit car_state(context& self) : place(self) {}

  core_queues::place place;
  std::atomic<nanos> date{0};
  std::atomic<uint64_t> moves{0};  // how often it has gone behind another
};

class car_scheduler : public stateful_scheduler<car_state> {
 public:
  car_scheduler(const selection& settings, unsigned cpus);

 protected:
  // Returns with a turn in the queue of `older`, behind it.
  virtual void move_behind(car_state& younger, car_state& older);

  core_queues queues_;

 private:
  void set_cpu_budget(unsigned cpus) override { queues_.resize(cpus); }
  void detach(context& self) override;
  void before_begin(context& self) override;
  void before_commit(context& self, const footprint& touched) override;
  void after_abort(context& self, const conflict& what) override;
  void after_end(context& self, observe::outcome how) override;

  unsigned first_queue(context& self, nanos time);
};

}  // namespace tmsched::policy
