// SPDX-License-Identifier: MIT
// Speculative Contention Avoidance: a thread that has aborted more than `threshold` times since its
// last commit is serialized. It costs nothing without conflicts, and ends a run of aborts. One
// commit makes it forget them all, and it does nothing for threads that outnumber cores.
#include "libtmsched/admission/conflict_history.hpp"
#include "libtmsched/admission/loser_queue.hpp"
#include "libtmsched/admission/stateful.hpp"

namespace tmsched::policy {
namespace {

struct alignas(cache_line) sca_state : loser_state {
  using loser_state::loser_state;

  abort_streak aborts;
};

class sca_scheduler final : public stateful_scheduler<sca_state> {
 public:
  explicit sca_scheduler(const selection& settings)
      : threshold_(static_cast<unsigned>(settings.number("threshold"))), losers_(settings) {}

 private:
  void detach(context& self) override {
    losers_.leave(of(self));
    of(self).aborts = {};
  }

  void before_begin(context& self) override {
    if (of(self).aborts.exceeds(threshold_)) return losers_.serialize(self, of(self));
    show_mode(self, mode::open);
  }

  void after_abort(context& self, const conflict& what) override {
    losers_.note_abort(of(self), what);
    of(self).aborts.record(true);
    self.recall();
  }

  void after_end(context& self, observe::outcome how) override {
    losers_.leave(of(self));
    if (how != observe::outcome::committed) return;
    of(self).aborts.record(false);
    show_mode(self, mode::open);
    self.skip_policy_for(context::longest_quiet);
  }

  const unsigned threshold_;
  loser_queue losers_;
};

constexpr parameter sca_parameters[] = {
    {"threshold", "2", "aborts in a row above which a transaction is serialized", 0,
     abort_streak::longest - 1},
    loser_wait_parameter,
};

}  // namespace

extern const kind sca{
    {"sca", "serialize a transaction after several aborts in a row", sca_parameters},
    [](const selection& settings, unsigned) -> scheduler* { return new sca_scheduler(settings); }};

}  // namespace tmsched::policy
