// SPDX-License-Identifier: MIT
// Shrink: a thread that keeps aborting predicts what it will touch, and queues if another is
// writing there now. It serializes less than `ats` where conflicts move about, but its predictions
// cost as much as a short transaction, and it does nothing for threads that outnumber cores.
#include "libtmsched/policy/shrink.hpp"

#include <memory>

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {
namespace {

// Above this success rate, six commits after an abort, accesses are no longer recorded. Our choice.
constexpr double recovered = 0.99;

class shrink_scheduler final : public scheduler {
 public:
  explicit shrink_scheduler(const selection& settings)
      : threshold_(settings.number("threshold")),
        confidence_(static_cast<unsigned>(settings.number("confidence"))),
        affinity_(static_cast<unsigned>(settings.number("affinity"))) {}

 private:
  struct state {
    explicit state(context& self) : ticket(self) {}

    turnstile::ticket ticket;
    double success = 1;
    bool serialized = false;
    std::unique_ptr<access_predictor> predictor;  // from its first abort on
    uint32_t (*writer_of)(uintptr_t) = nullptr;
    context* enemy = nullptr;
  };

  static state& of(context& self) { return *static_cast<state*>(self.policy_state); }

  void attach(context& self) override { self.policy_state = new state(self); }

  void detach(context& self) override {
    leave(of(self));
    delete &of(self);
  }

  void before_begin(context& self) override {
    state& mine = of(self);
    mine.serialized = mine.success < threshold_ &&
                      checks_prediction(self.random.below(affinity_), serialized_.load()) &&
                      expects_conflict(self);
    show_mode(self, mine.serialized ? mode::serializing : mode::open);
    if (!mine.serialized) return;
    serialized_.fetch_add(1);
    queue_.enter(mine.ticket);
  }

  static bool expects_conflict(context& self) {
    const state& mine = of(self);
    // Another STM shows no accesses: expect to meet the last enemy again.
    if (mine.writer_of == nullptr) {
      return mine.enemy != nullptr && context::is_running(mine.enemy->activity.load());
    }
    const std::span<const uintptr_t> keys = mine.predictor->predicted();
    return std::any_of(keys.begin(), keys.end(),
                       [&](uintptr_t key) { return mine.writer_of(key) != 0; });
  }

  void after_abort(context& self, const conflict& what) override {
    state& mine = of(self);
    leave(mine);
    mine.success = next_success_rate(mine.success, false);
    mine.enemy = what.enemy;
    if (what.touched.writer_of != nullptr) {
      mine.writer_of = what.touched.writer_of;
      if (mine.predictor == nullptr) mine.predictor = std::make_unique<access_predictor>();
      mine.predictor->record(what.touched.reads, what.touched.writes, true, confidence_);
    }
    self.recall();
  }

  void before_commit(context& self, const footprint& touched) override {
    if (access_predictor* predictor = of(self).predictor.get()) {
      predictor->record(touched.reads, touched.writes, false, confidence_);
    }
  }

  void after_end(context& self, observe::outcome how) override {
    state& mine = of(self);
    leave(mine);
    if (how == observe::outcome::committed) mine.success = next_success_rate(mine.success, true);
    if (mine.success >= std::max(recovered, threshold_))
      self.skip_policy_for(context::longest_quiet);
  }

  void leave(state& mine) {
    if (!mine.serialized) return;
    mine.serialized = false;
    queue_.leave(mine.ticket);
    serialized_.fetch_sub(1);
  }

  const double threshold_;
  const unsigned confidence_;
  const unsigned affinity_;
  alignas(cache_line) std::atomic<unsigned> serialized_{0};
  turnstile queue_{1, {}};
};

constexpr parameter shrink_parameters[] = {
    {"threshold", "0.5", "success rate below which it predicts", 0, 1, false},
    {"confidence", "3", "weight (3, 2, 1 by age) from which a read is predicted", 0, 6},
    {"affinity", "32", "checks with probability (serialized + 1) / this", 1, 1e6},
};

}  // namespace

extern const kind shrink{
    {"shrink", "queue a transaction whose predicted accesses are being written", shrink_parameters},
    [](const selection& settings, unsigned) -> scheduler* {
      return new shrink_scheduler(settings);
    }};

}  // namespace tmsched::policy
