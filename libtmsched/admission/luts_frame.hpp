// SPDX-License-Identifier: MIT
// What the LUTS schedulers share: no more running contexts than cores, and the two heuristics by
// which a context gives its core to one with a better transaction (Marques 2016, 2.2.5 and 4.3).
//
// A "core" is a turn of one turnstile. Unlike in the source, contexts queue and not transactions,
// and keep a core for a quantum: a thread switch costs as much as a hundred short transactions. The
// scheduler sees all of a context's transactions only after an abort, or while they are long.
//
// Each context writes only its own state. The seats and the conflict table are atomics that any
// context reads without a lock; they are advice, and may be stale.
#pragma once

#include <memory>
#include <optional>

#include "libtmsched/admission/conflict_table.hpp"
#include "libtmsched/admission/contention_intensity.hpp"
#include "libtmsched/admission/polling.hpp"
#include "libtmsched/admission/stateful.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {

namespace luts_parameter {
inline constexpr parameter alpha{"alpha", "0.75", "weight of the past in the contention intensity",
                                 0,       1,      false};
inline constexpr parameter threshold{"threshold", "0.5", "intensity above which it switches",
                                     0,           1,     false};
inline constexpr parameter step{
    "step", "10", "percent by which an abort or commit moves a conflict probability", 1, 100};
inline constexpr parameter long_cycles{"long-cycles", "100000",
                                       "mean length above which transactions are long", 0, 1e12};
inline constexpr parameter quantum{"quantum-us", "4000",
                                   "how long a thread keeps its core while others wait", 1, 1e6};
}  // namespace luts_parameter

// The mean length of a context's transactions.
class mean_length {
 public:
  // A sample counts for at most `cap`, as the thread may have been preempted.
  void record(double cycles, double cap) {
    cycles = std::min(cycles, cap);
    mean_ = mean_ == 0 ? cycles : mean_ + (cycles - mean_) / smoothing;
  }
  double cycles() const { return mean_; }

 private:
  static constexpr double smoothing = 8;  // about how many samples the mean spans; our choice

  double mean_ = 0;
};

struct alignas(cache_line) luts_state {
  explicit luts_state(context& self) : owner(self), ticket(self) {}

  context& owner;
  turnstile::ticket ticket;

  // Only its own context touches these.
  struct history {
    contention_intensity intensity{0};
    mean_length length;
    poll_detector polls;
    uint64_t started = 0;         // the cycle at which this attempt began, if that was seen
    std::optional<unsigned> row;  // of the conflict table, if this attempt consulted it
    // `luts-serializer`:
    uint64_t lock_token = 0;
    observe::counts window_start;
    unsigned most_spins = 0;
  } own;
};

class luts_scheduler : public stateful_scheduler<luts_state> {
 protected:
  struct tuning {
    nanos quantum;
    double alpha = 0.75;
    int step = 0;  // 0: no conflict table
    double long_cycles = 100'000;

    // For a scheduler that declares all four.
    static tuning from(const selection& settings);
  };

  luts_scheduler(unsigned cpus, const tuning& how);

  // Called before each attempt of a context that has lately aborted or whose transactions are long.
  // The context has a core, unless it polls. May wait.
  virtual void steer(context& self) = 0;

  bool runs_long(context& self) const { return of(self).own.length.cycles() > how_.long_cycles; }

  // CILUTS: above `threshold`, switches to a context with another transaction.
  void switch_by_intensity(context& self, double threshold);
  // HASHLUTS: switches to a context whose transaction is less likely to abort beside the active.
  void switch_by_table(context& self);

  void attach(context& self) override;
  void detach(context& self) override;
  void after_abort(context& self, const conflict& what) override;
  void after_end(context& self, observe::outcome how) override;

 private:
  void before_begin(context& self) final;
  void before_commit(context& self, const footprint& touched) final;
  void set_cpu_budget(unsigned cpus) final;
  void keep_core(luts_state& mine);
  void take_seat(luts_state& mine);
  unsigned active_row(const luts_state& mine) const;

  std::atomic<unsigned> cpus_;
  const tuning how_;
  turnstile cores_;
  // The source's activeTx: who has each core. The transaction is that context's `site`.
  std::vector<std::atomic<luts_state*>> seats_;
  const std::unique_ptr<conflict_table> table_;
};

}  // namespace tmsched::policy
