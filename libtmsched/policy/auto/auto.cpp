// SPDX-License-Identifier: MIT
// Follows whichever plan commits most: running alone, k contexts in parallel, everybody, or
// serializing the transactions that conflict. It never costs much, but learns over milliseconds.
// Only saturated contexts take turns. The others start at once, in the plan's way.
#include <algorithm>
#include <memory>
#include <mutex>
#include <utility>

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/context/directory.hpp"
#include "libtmsched/platform/mutex.hpp"
#include "libtmsched/policy/auto/chooser.hpp"
#include "libtmsched/policy/auto/demand.hpp"
#include "libtmsched/policy/auto/long_sites.hpp"
#include "libtmsched/policy/auto/tally.hpp"

namespace tmsched::policy {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// A busy context comes to the scheduler about this often.
constexpr nanos time_between_calls = 32 * microsecond;
constexpr uint64_t longest_skip = 1024;
// A longer time between two calls was spent on something else.
constexpr nanos unexplained = 4 * time_between_calls;
// What a transaction costs others beyond its length, as the gate and its data change cores.
constexpr nanos cost_of_sharing = 400;
// Saturated contexts wait for about this many times the latency that the others are promised.
constexpr nanos round_in_latencies = 100;

class measuring_scheduler final : public scheduler {
 public:
  measuring_scheduler(const selection& settings, unsigned cpu_budget)
      : quantum_(microseconds(settings, "quantum-us")),
        latency_(microseconds(settings, "latency-us")),
        shortest_window_(microseconds(settings, "window-us")),
        trial_share_(settings.number("probing")),
        fixed_plan_(settings.word("plan")),
        crowd_(chooser::crowd_for_each_cpu * cpu_budget),
        cpu_budget_(cpu_budget),
        chooser_(std::make_unique<chooser>(cpu_budget, shortest_window_, trial_share_)) {
    keep_to_fixed_plan();
  }

 private:
  struct state {
    turnstile::ticket turn, place_among_losers;
    demand asked = {};
    long_sites slow = {};
    nanos called_at = now();
    nanos ended_at = never;    // its last transaction, unless some were skipped since
    nanos retried_at = never;  // if its last attempt ended in retry
    nanos usual_length = 0;    // of the transactions that it has come with
    nanos own_work = 0;        // the same for own_work_in(), which is 0 unless they speculate
    size_t accesses = 0;       // of the attempt that is about to commit, if it speculates
    uint64_t commits_at_call = 0, updates_at_call = 0, waited_at_call = 0;
    uint64_t skip = 0;
    uint64_t visits = 0;  // not yet added to the process's
    bool lost = false;
    nanos youth = 4 * demand::allowance;  // it is new until it saturates or has used this up
  };

  static state& of(context& self) { return *static_cast<state*>(self.policy_state); }

  // Returns false if the user has fixed none.
  bool keep_to_fixed_plan() {
    if (fixed_plan_ == "alone") keep_to({plan::kind::alone, 1});
    if (fixed_plan_ == "parallel") keep_to({plan::kind::limited, cpu_budget_});
    if (fixed_plan_ == "locking") keep_to({plan::kind::locking, 0});
    if (fixed_plan_ == "open") keep_to({plan::kind::open, 0});
    if (fixed_plan_ == "serializing") keep_to({plan::kind::serializing, cpu_budget_});
    return fixed_plan_ != "measure";
  }

  // What was measured on another number of CPUs says little, so the choosing starts afresh.
  void set_cpu_budget(unsigned cpus) override {
    if (cpus == cpu_budget_) return;
    auto fresh = std::make_unique<chooser>(cpus, shortest_window_, trial_share_);
    const std::lock_guard hold(choosing_);
    cpu_budget_ = cpus;
    crowd_.store(chooser::crowd_for_each_cpu * cpus, relaxed);
    if (keep_to_fixed_plan()) return;
    if (!chooser_->solo()) fresh->end_solo();
    chooser_ = std::move(fresh);
    change_plan(now());
  }

  void attach(context& self) override {
    self.policy_state = new state{turnstile::ticket(self), turnstile::ticket(self)};
    of(self).commits_at_call = self.counters.commits.get();
    of(self).waited_at_call = self.counters.wait_ns.get();
  }

  void detach(context& self) override {
    losers_.leave(of(self).place_among_losers);
    turns_.leave(of(self).turn);
    delete &of(self);
  }

  void before_begin(context& self) override {
    state& mine = of(self);
    nanos time = now();
    weigh_demand(self, time);
    const bool saturated = mine.asked.is_saturated();
    if (saturated && solo_.load(relaxed)) claim_solo(self, time);
    if (time >= next_look_.load(relaxed)) look(time, mine);

    if (!saturated || plan_.load(relaxed).turns == 0) {
      turns_.leave(mine.turn);
    } else if (turns_.keep(mine.turn, only_polls(self) ? time + quantum_ : time)) {
      time = now();
      mine.asked.excuse(self.count_switches());
    }
    const plan followed = plan_.load(relaxed);
    if (saturated && mine.lost && followed.what == plan::kind::serializing) {
      losers_.enter(mine.place_among_losers);
      time = now();
    }
    advise(self, followed, time);
    mine.called_at = time;
    mine.ended_at = never;
    mine.waited_at_call = self.counters.wait_ns.get();
    self.skip_policy_for(mine.skip + 1);
  }

  // Accounts for the time since the last call, and spaces the next one.
  void weigh_demand(context& self, nanos time) {
    state& mine = of(self);
    const uint64_t total = self.counters.commits.get();
    const uint64_t commits = total - std::exchange(mine.commits_at_call, total);
    const nanos elapsed = time_at_work(self, time);
    const auto [busy, away] = divide(mine, commits, elapsed, time);
    // One that is woken within moments is a busy stage of a pipeline.
    if (time - std::exchange(mine.retried_at, never) > time_between_calls) mine.asked.rest();
    const bool was_saturated = mine.asked.is_saturated();
    // The first bursts of a whole crowd would add up to a long time without turns.
    const bool in_crowd = mine.youth > 0 && turns_.waiting() > crowd_.load(relaxed);
    mine.asked.record(in_crowd ? 4 * busy : busy, away, [&] { return self.count_switches(); });
    if (mine.youth > 0) {
      mine.youth = mine.asked.is_saturated() ? 0 : mine.youth - busy - away / 16;
      if (!newcomers_.load(relaxed)) newcomers_.store(true, relaxed);
    }
    if (was_saturated && !mine.asked.is_saturated()) departures_.fetch_add(1, relaxed);
    if (!mine.asked.is_saturated()) mine.visits += commits;
    if (mine.visits >= chooser::fewest_commits || (mine.visits != 0 && away > unexplained)) {
      visits_.fetch_add(std::exchange(mine.visits, 0), relaxed);
    }
    if (mine.lost) return;
    const uint64_t fitting = commits * time_between_calls / static_cast<uint64_t>(elapsed + 1);
    mine.skip = std::min({fitting, 4 * mine.skip + 4, longest_skip});
  }

  // Into the time that counts for saturation, and that which counts against it.
  static std::pair<nanos, nanos> divide(const state& mine, uint64_t commits, nanos elapsed,
                                        nanos time) {
    if (mine.lost) return {elapsed, 0};
    if (mine.ended_at != never) {
      const nanos outside = std::min(elapsed, time - mine.ended_at);
      return {elapsed - outside, outside};
    }
    if (elapsed > unexplained) return {0, elapsed};
    // One that works mostly outside its transactions saturates too, if it never pauses.
    const nanos inside = static_cast<nanos>(commits) * (mine.usual_length + cost_of_sharing);
    return {std::clamp(2 * inside - elapsed, elapsed / 4, elapsed), 0};
  }

  // Since the last call, less what it spent waiting for others.
  static nanos time_at_work(context& self, nanos time) {
    const auto waited = static_cast<nanos>(self.counters.wait_ns.get() - of(self).waited_at_call);
    return std::max<nanos>(time - of(self).called_at - waited, 0);
  }

  void advise(context& self, plan followed, nanos time) {
    state& mine = of(self);
    const bool excludes = !followed.speculates();
    if (self.complaint.load(relaxed) != 0) {
      const uintptr_t site = self.complaint.exchange(0, relaxed);
      if (fixed_plan_ == "measure") mine.slow.complain_of(site, time);
    }
    const bool has_long_sites = excludes && !mine.slow.is_empty(time);
    const bool runs_long = has_long_sites && mine.slow.has(self.site.load(relaxed), time);
    if (has_long_sites) mine.skip = 0;
    self.alone = excludes && !runs_long;
    self.runs_long.store(runs_long, relaxed);
    self.saturated.store(mine.asked.is_saturated(), relaxed);
    self.deference =
        followed.what == plan::kind::alone ? std::min(mine.asked.level(), latency_ / 2) : 0;
    // Polls are short and many. Barriers could cost a long transaction far more than its sample.
    self.sample_writes = mine.skip > 4 && !solo_.load(relaxed);
    self.note_cpu();
    show(self, followed);
  }

  void before_commit(context& self, const footprint& touched) override {
    of(self).accesses = touched.reads.size() + touched.writes.size();
  }

  void after_abort(context& self, const conflict&) override {
    losers_.leave(of(self).place_among_losers);
    of(self).lost = true;
  }

  void after_end(context& self, observe::outcome how) override {
    state& mine = of(self);
    losers_.leave(mine.place_among_losers);
    mine.lost = false;
    const nanos time = now();
    if (how == observe::outcome::committed) {
      const nanos length = time_at_work(self, time);
      mine.usual_length += (std::min(length, unexplained) - mine.usual_length) / 16;
      const size_t accesses = std::exchange(mine.accesses, 0);
      const nanos own_work = accesses != 0 ? own_work_in(length, accesses) : 0;
      // A preemption must not pass for work, so one sample can only raise the mean so far.
      mine.own_work += (std::min(own_work, 8 * mine.own_work + unexplained) - mine.own_work) / 8;
      if (self.runs_long.load(relaxed)) {
        mine.slow.record(self.site.load(relaxed), time, length > latency_ / 4);
      }
    }
    if (how == observe::outcome::retrying) {
      turns_.leave(mine.turn);
      mine.retried_at = time;
      mine.skip = 0;
    }
    if (mine.skip == 0) {
      mine.ended_at = time;
      self.recall();
    }
  }

  // One update may be all that there was to do. A second shows that somebody answers.
  bool only_polls(context& self) {
    const uint64_t updates = self.counters.updates.get();
    const uint64_t made = updates - std::exchange(of(self).updates_at_call, updates);
    return made < 2 && !of(self).lost && plan_.load(relaxed).what == plan::kind::rotating;
  }

  static void show(context& self, plan followed) {
    constexpr mode modes[] = {mode::alone,   mode::locking, mode::serializing,
                              mode::limited, mode::limited, mode::open};
    show_mode(self, modes[static_cast<size_t>(followed.what)], followed.turns);
  }

  // The solo passes to another context if the last one has stopped running transactions.
  void claim_solo(context& self, nanos time) {
    const context* const last = soloist_.exchange(&self, std::memory_order_acq_rel);
    const nanos seen_at = soloist_seen_at_.exchange(time, relaxed);
    if (last == &self || last == nullptr || !last->in_use.load(relaxed)) return;
    if (time - seen_at > millisecond && !context::is_running(last->activity.load(relaxed))) return;
    const std::lock_guard hold(choosing_);
    if (!chooser_->solo()) return;
    chooser_->end_solo();
    change_plan(time);
  }

  // The transactions of the `caller` stand for everybody's.
  void look(nanos time, const state& caller) {
    const std::unique_lock hold(choosing_, std::try_to_lock);
    if (!hold.owns_lock() || time < next_look_.load(relaxed)) return;
    const auto count = [&](bool restart) {
      return tally_.since_last(time, departures_.load(relaxed), visits_.load(relaxed), restart);
    };
    if (!settling_) {
      const window so_far = count(false);
      if (so_far.commits < chooser::fewest_commits && so_far.length < chooser::longest_window) {
        return next_look_.store(time + so_far.length / 4, relaxed);
      }
    }
    window seen = count(true);
    // While new threads have their first bursts, no plan is in force. A stream of them is a phase.
    windows_with_newcomers_ = newcomers_.exchange(false, relaxed) ? windows_with_newcomers_ + 1 : 0;
    settling_ |= windows_with_newcomers_ != 0 && windows_with_newcomers_ <= directory::last_id();
    if (!std::exchange(settling_, false)) {
      seen.contexts += turns_.waiting();
      seen.inside = std::max(caller.usual_length, caller.own_work);
      seen.own_work = caller.own_work;
      chooser_->record(seen);
      if (chooser_->current() != plan_.load(relaxed)) return change_plan(time);
      publish_terms();
    }
    // Counting must stay cheap beside the window, however many contexts there are.
    const nanos length = std::max(chooser_->window_length(), directory::last_id() * microsecond);
    next_look_.store(time + length, relaxed);
  }

  void follow(plan next) {
    plan_.store(next, relaxed);
    directory::for_each([](context& each) { each.recall(); });
    turns_.set_turns(next.turns == 0 ? turnstile::unlimited : next.turns);
  }

  void keep_to(plan fixed) {
    solo_.store(false, relaxed);
    next_look_.store(never, relaxed);
    follow(fixed);
  }

  void change_plan(nanos time) {
    publish_terms();
    settling_ = true;
    next_look_.store(time + chooser_->settling_time(), relaxed);
    follow(chooser_->current());
  }

  void publish_terms() {
    solo_.store(chooser_->solo(), relaxed);
    turns_.set_quantum(chooser_->current().what == plan::kind::rotating ? quantum_ / 8 : quantum_);
  }

  const nanos quantum_;
  const nanos latency_;
  const nanos shortest_window_;
  const double trial_share_;
  const std::string fixed_plan_;
  std::atomic<plan> plan_{plan{plan::kind::alone, 1}};
  std::atomic<unsigned> crowd_;
  std::atomic<bool> solo_{true};
  std::atomic<nanos> next_look_{0};

  turnstile turns_{1, {.quantum = quantum_, .round = round_in_latencies * latency_}};
  turnstile losers_{1, {}};

  alignas(cache_line) std::atomic<uint64_t> visits_{0}, departures_{0};
  std::atomic<bool> newcomers_{false};
  std::atomic<const context*> soloist_{nullptr};
  std::atomic<nanos> soloist_seen_at_{0};

  platform::mutex choosing_;
  unsigned cpu_budget_;
  std::unique_ptr<chooser> chooser_;
  tally tally_;
  bool settling_ = true;
  uint32_t windows_with_newcomers_ = 0;
};

constexpr parameter parameters[] = {
    {"latency-us", "200",
     "bound on the delay of a thread that asks for little; saturated ones wait 100 times that", 1,
     1e7},
    {"quantum-us", "8000", "longest turn; the shortest is an eighth of it", 1, 1e7},
    {"window-us", "2000", "shortest time for which a plan is measured", 10, 1e5},
    {"probing", "0.02", "share of the throughput that trying other plans may cost", 0, 1, false},
    {"plan", "measure", "a plan to keep, instead of choosing", 0, 0, false,
     "measure|alone|locking|parallel|open|serializing"},
};

}  // namespace

extern const kind automatic{
    {"auto", "run alone, in parallel or serialized, whichever commits most", parameters},
    [](const selection& settings, unsigned cpu_budget) -> scheduler* {
      return new measuring_scheduler(settings, cpu_budget);
    }};

}  // namespace tmsched::policy
