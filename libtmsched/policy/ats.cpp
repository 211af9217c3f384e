// SPDX-License-Identifier: MIT
// Adaptive Transaction Scheduling: a thread whose contention intensity is above a threshold runs
// its transaction from one FIFO queue, one at a time. It costs nothing without conflicts, and
// cures storms of aborts. It does nothing for threads that outnumber cores but rarely abort.
#include "libtmsched/admission/contention_intensity.hpp"

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {
namespace {

class adaptive_scheduler final : public scheduler {
 public:
  explicit adaptive_scheduler(const selection& settings)
      : alpha_(settings.number("alpha")), threshold_(settings.number("threshold")) {}

 private:
  struct state {
    contention_intensity intensity;
    turnstile::ticket ticket;
  };

  static state& of(context& self) { return *static_cast<state*>(self.policy_state); }

  void attach(context& self) override {
    self.policy_state = new state{contention_intensity(alpha_), turnstile::ticket(self)};
  }

  void detach(context& self) override {
    queue_.leave(of(self).ticket);
    delete &of(self);
  }

  void before_begin(context& self) override {
    const bool queued = of(self).intensity.value() > threshold_;
    show_mode(self, queued ? mode::serializing : mode::open);
    if (queued) queue_.enter(of(self).ticket);
  }

  void after_abort(context& self, const conflict&) override {
    of(self).intensity.record(true);
    self.recall();
    // The context queues anew for each attempt, so that its enemy is not kept waiting behind it.
    queue_.leave(of(self).ticket);
  }

  void after_end(context& self, observe::outcome how) override {
    state& mine = of(self);
    queue_.leave(mine.ticket);
    if (how == observe::outcome::committed) mine.intensity.record(false);
    if (mine.intensity.negligible() && mine.intensity.value() <= threshold_) {
      self.skip_policy_for(context::longest_quiet);
    }
  }

  const double alpha_;
  const double threshold_;
  turnstile queue_{1, {}};
};

constexpr parameter ats_parameters[] = {
    {"alpha", "0.75", "weight of the past in the contention intensity", 0, 1, false},
    {"threshold", "0.7", "intensity above which a transaction queues", 0, 1, false},
};

}  // namespace

extern const kind ats{{"ats", "queue the transactions of threads that often abort", ats_parameters},
                      [](const selection& settings, unsigned) -> scheduler* {
                        return new adaptive_scheduler(settings);
                      }};

}  // namespace tmsched::policy
