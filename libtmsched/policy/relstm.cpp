// SPDX-License-Identifier: MIT
// RelSTM: the loser of a conflict is serialized while its opponent runs, and otherwise waits while
// many of that opponent's own opponents, the second hop, run. It costs nothing without conflicts,
// and suits groups of threads that share data. It cannot help after an abort that names no enemy.
#include "libtmsched/admission/conflict_history.hpp"
#include "libtmsched/admission/loser_queue.hpp"
#include "libtmsched/admission/stateful.hpp"

namespace tmsched::policy {
namespace {

struct alignas(cache_line) relstm_state : loser_state {
  using loser_state::loser_state;

  recent_opponents::ids second_hop{};  // of its transaction's last conflict
  alignas(cache_line) recent_opponents opponents;
};

class relstm_scheduler final : public stateful_scheduler<relstm_state> {
 public:
  explicit relstm_scheduler(const selection& settings)
      : threshold_(settings.number("threshold")),
        expiry_(microseconds(settings, "expiry-us")),
        losers_(settings) {}

 private:
  void detach(context& self) override { finish(of(self)); }

  void before_begin(context& self) override {
    relstm_state& mine = of(self);
    const restart how = decide(mine);
    if (how == restart::serialized) return losers_.serialize(self, mine);
    show_mode(self, mode::open);
    const auto calm = [&] { return decide(mine) == restart::at_once; };
    if (how == restart::after_second_hop) losers_.wait_until(self, calm);
  }

  restart decide(const relstm_state& mine) const {
    const auto runs = [](uint32_t id) {
      const context* const other = directory::find(id);
      return other != nullptr && context::is_running(other->activity.load());
    };
    return restart_for(mine.winner_runs(), running_share(mine.second_hop, runs), threshold_);
  }

  void after_abort(context& self, const conflict& what) override {
    relstm_state& mine = of(self);
    losers_.note_abort(mine, what);
    mine.second_hop = {};
    relstm_state* const theirs = what.enemy != nullptr ? find(what.enemy->id) : nullptr;
    if (theirs == nullptr) return;
    const nanos time = now();
    mine.second_hop = theirs->opponents.since(time - expiry_, self.id);
    mine.opponents.note(what.enemy->id, time);
    // The winner never hears of the conflict, so the loser records it for both.
    theirs->opponents.note(self.id, time);
  }

  void after_end(context& self, observe::outcome) override {
    finish(of(self));
    show_mode(self, mode::open);
    self.skip_policy_for(context::longest_quiet);
  }

  void finish(relstm_state& mine) {
    losers_.leave(mine);
    mine.second_hop = {};
  }

  const double threshold_;
  const nanos expiry_;
  loser_queue losers_;
};

constexpr parameter relstm_parameters[] = {
    {"threshold", "0.5", "running share of the second hop above which a loser waits", 0, 1, false},
    {"expiry-us", "10000", "for how long a conflict is remembered", 0, 1e9},
    loser_wait_parameter,
};

}  // namespace

extern const kind relstm{
    {"relstm", "hold a loser back while its opponent, or that one's opponents, run",
     relstm_parameters},
    [](const selection& settings, unsigned) -> scheduler* {
      return new relstm_scheduler(settings);
    }};

}  // namespace tmsched::policy
