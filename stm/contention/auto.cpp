// SPDX-License-Identifier: MIT
// Chooses among three tactics by the process's commit rate. It measures only from within its own
// calls, so it has no thread and no timer, and costs nothing while there are no conflicts.
#include "libtmsched/context/directory.hpp"
#include "stm/contention/rules.hpp"
#include "stm/contention/tournament.hpp"

namespace tmsched::stm {
namespace {

enum tactic : unsigned {
  brief,       // wait about as long as a short transaction takes, then abort
  stand_back,  // abort and stay away, so that the winner keeps its cache lines for many commits
  seniority,   // Greedy, by the time of the first conflict: spares long transactions
  tactics,
};

// These times are our choice.
constexpr nanos brief_wait = 2 * microsecond;
constexpr nanos seniority_interval = 100 * microsecond;
constexpr nanos longest_seniority_wait = millisecond;
constexpr nanos window_per_context = 10 * microsecond;  // the least, as each has counters to add
constexpr random_backoff brief_backoff{500, 100 * microsecond};
constexpr random_backoff long_backoff{40 * microsecond, 500 * microsecond};

uint64_t all_commits() {
  uint64_t sum = 0;
  directory::for_each([&](const context& each) { sum += each.counters.commits.get(); });
  return sum;
}

class auto_manager final : public tmsched_manager {
 public:
  explicit auto_manager(const selection& settings)
      : window_(nanos_of(settings, "window-us") * microsecond) {}

 private:
  verdict resolve(contender& self, contender& enemy, const encounter& met) const override {
    if (met.enemy_off_cpu) {
      return {met.stealable ? verdict::action::kill : verdict::action::abort_self};
    }
    const unsigned chosen = met.round == 0 ? measure() : tactic_.load(std::memory_order_relaxed);
    // Without the module a descheduled enemy does not show, so even seniority gives up waiting.
    if (chosen == seniority && met.waited < longest_seniority_wait) {
      return greedy_verdict(self, enemy, seniority_interval);
    }
    const bool may_deadlock = met.holds_locks && enemy.waiting.load(std::memory_order_relaxed);
    if (chosen != brief || met.waited >= brief_wait || may_deadlock) {
      return {verdict::action::abort_self};
    }
    return {verdict::action::wait, brief_wait - met.waited};
  }

  pause after_abort(contender& self, observe::cause why) const override {
    if (why == observe::cause::restarted || why == observe::cause::no_memory ||
        why == observe::cause::displaced)
      return {};
    const random_backoff& backoff = measure() == stand_back ? long_backoff : brief_backoff;
    return {.duration = backoff.after_aborts(self), .until_released = true};
  }

  // Ends the window if that is due. Returns the tactic to use.
  unsigned measure() const {
    const nanos time = now();
    nanos due = due_.load(std::memory_order_relaxed);
    if (time >= due && due_.compare_exchange_strong(due, never, std::memory_order_acquire)) {
      const uint64_t commits = all_commits();
      // A window that ends late had a stretch with no conflicts, in which no tactic mattered.
      if (time - due > due - began_) {
        tournament_.discard();
      } else {
        tournament_.record(static_cast<double>(commits - commits_) /
                           static_cast<double>(time - began_));
      }
      began_ = time;
      commits_ = commits;
      tactic_.store(tournament_.current(), std::memory_order_relaxed);
      // Adding up the counters must stay a small part of a window.
      const nanos length = std::max(window_, directory::last_id() * window_per_context);
      due_.store(time + length, std::memory_order_release);
    }
    return tactic_.load(std::memory_order_relaxed);
  }

  const nanos window_;
  mutable std::atomic<unsigned> tactic_{brief};
  mutable std::atomic<nanos> due_{0};  // whoever swaps in `never` owns the rest
  mutable tournament tournament_{tactics};
  mutable nanos began_ = 0;
  mutable uint64_t commits_ = 0;
};

constexpr parameter parameters[] = {
    {"window-us", "4000", "the length of one measurement", 100, 1e7},
};

}  // namespace

extern const manager_kind automatic{
    {"auto", "try three tactics, and keep the one that commits most", parameters},
    [](const selection& settings) -> tmsched_manager* { return new auto_manager(settings); }};

}  // namespace tmsched::stm
