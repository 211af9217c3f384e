// SPDX-License-Identifier: MIT
// The default scheduler, `auto`. It measures the process's commits and follows whichever plan
// (plan.hpp) commits most: one context alone, k in parallel, everybody, or serializing the
// transactions that conflict. It never costs much, but takes milliseconds to learn.
//
// Only saturated contexts (usage.hpp) queue for turns. The others start at once, and speculate or
// not as the plan says. There is no timer thread: the first context to call after a window's end
// gives its counts to the chooser (chooser.hpp), and puts the resulting plan in force.
//
// `choosing_` guards the chooser and the tally. The plan and the other shared atomics are advice,
// so a stale value costs time and never correctness.
#include <algorithm>
#include <memory>
#include <mutex>
#include <utility>

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/context/directory.hpp"
#include "libtmsched/platform/mutex.hpp"
#include "libtmsched/policy/auto/chooser.hpp"
#include "libtmsched/policy/auto/long_sites.hpp"
#include "libtmsched/policy/auto/tally.hpp"
#include "libtmsched/policy/auto/usage.hpp"

namespace tmsched::policy {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// Every value from here to the class is our own choice.

// Only a context that skips more commits than this has transactions short enough to be polls.
constexpr uint64_t least_skip_of_polls = 4;
// Saturated contexts wait for about this many times the latency that the others are promised.
constexpr nanos round_in_latencies = 100;
// `latency-us` divided by the first is the longest wait for another context's burst, though no
// context waits for longer than its own burst has lasted. Divided by the second, it is the length
// from which a transaction that has held another up speculates.
constexpr nanos deference_divisor = 2;
constexpr nanos long_transaction_divisor = 4;

// One update may be all that there was to do. A second shows that another context answers.
constexpr uint64_t least_updates_of_progress = 2;
constexpr nanos rotating_quantum_divisor = 8;  // of `quantum-us`, under the plan `rotating`
// A saturated context that has not called for this long, and is in no attempt, has stopped.
constexpr nanos inactive_after = millisecond;
// A window with too few commits is extended by its length divided by this.
constexpr nanos window_extension_divisor = 4;
// Closing a window reads every context's counters, which must stay cheap beside its length.
constexpr nanos least_window_per_context = microsecond;

class measuring_scheduler final : public scheduler {
 public:
  measuring_scheduler(const selection& settings, unsigned cpu_budget)
      : quantum_(microseconds(settings, "quantum-us")),
        latency_(microseconds(settings, "latency-us")),
        shortest_window_(microseconds(settings, "window-us")),
        trial_share_(settings.number("probing")),
        fixed_plan_(settings.word("plan")),
        long_queue_(chooser::most_contexts_per_cpu * cpu_budget),
        cpu_budget_(cpu_budget),
        chooser_(std::make_unique<chooser>(cpu_budget, shortest_window_, trial_share_)) {
    keep_to_fixed_plan();
  }

 private:
  struct state {
    turnstile::ticket turn, place_among_losers;
    usage used;
    long_sites slow = {};
    uint64_t updates_at_call = 0;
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
    long_queue_.store(chooser::most_contexts_per_cpu * cpus, relaxed);
    if (keep_to_fixed_plan()) return;
    if (!chooser_->is_single_threaded()) fresh->end_single_threaded();
    chooser_ = std::move(fresh);
    change_plan(now());
  }

  void attach(context& self) override {
    self.policy_state =
        new state{turnstile::ticket(self), turnstile::ticket(self), usage(self, now())};
  }

  void detach(context& self) override {
    losers_.leave(of(self).place_among_losers);
    turns_.leave(of(self).turn);
    delete &of(self);
  }

  void before_begin(context& self) override {
    state& mine = of(self);
    nanos time = now();
    weigh(mine.used, time);
    const bool saturated = mine.used.is_saturated();
    if (saturated && single_threaded_.load(relaxed)) detect_second_context(self, time);
    if (time >= window_end_.load(relaxed)) close_window(time, mine.used);

    if (!saturated || plan_.load(relaxed).turns == 0) {
      turns_.leave(mine.turn);
    } else if (turns_.keep(mine.turn, only_polls(self) ? time + quantum_ : time)) {
      time = now();
      mine.used.ignore_wait();
    }
    const plan followed = plan_.load(relaxed);
    if (saturated && mine.used.has_lost() && followed.what == plan::kind::serializing) {
      losers_.enter(mine.place_among_losers);
      time = now();
    }
    advise(self, followed, time);
    mine.used.begin(time);
    self.skip_policy_for(mine.used.skip() + 1);
  }

  // Adds what a context has done since its last call to the counts of the process.
  void weigh(usage& used, nanos time) {
    // Others write the queue's length, so it is read only while it matters.
    const usage::report found =
        used.weigh(time, used.is_new() && turns_.waiting() > long_queue_.load(relaxed));
    if (found.newcomer && !newcomers_.load(relaxed)) newcomers_.store(true, relaxed);
    if (found.departed) departures_.fetch_add(1, relaxed);
    if (found.unsaturated_commits != 0) {
      unsaturated_commits_.fetch_add(found.unsaturated_commits, relaxed);
    }
  }

  // Sets the fields of `self` that tell the STM how to run its next transactions.
  void advise(context& self, plan followed, nanos time) {
    state& mine = of(self);
    const bool excludes = !followed.speculates();
    if (self.complaint.load(relaxed) != 0) {
      const uintptr_t site = self.complaint.exchange(0, relaxed);
      if (fixed_plan_ == "measure") mine.slow.complain_of(site, time);
    }
    const bool has_long_sites = excludes && !mine.slow.is_empty(time);
    const bool runs_long = has_long_sites && mine.slow.has(self.site.load(relaxed), time);
    if (has_long_sites) mine.used.skip_none();
    self.alone = excludes && !runs_long;
    self.runs_long.store(runs_long, relaxed);
    self.saturated.store(mine.used.is_saturated(), relaxed);
    self.deference = followed.what == plan::kind::alone
                         ? std::min(mine.used.asked().level(), latency_ / deference_divisor)
                         : 0;
    // Keeping the barriers shows whether a transaction writes, and so whether it polls. Only short
    // ones keep them, since polls are short and barriers could cost a long one far more.
    self.sample_writes = mine.used.skip() > least_skip_of_polls && !single_threaded_.load(relaxed);
    self.note_cpu();
    show(self, followed);
  }

  void before_commit(context& self, const footprint& touched) override {
    of(self).used.note_accesses(touched.reads.size() + touched.writes.size());
  }

  void after_abort(context& self, const conflict&) override {
    losers_.leave(of(self).place_among_losers);
    of(self).used.note_abort();
  }

  void after_end(context& self, observe::outcome how) override {
    state& mine = of(self);
    losers_.leave(mine.place_among_losers);
    const nanos time = now();
    if (how == observe::outcome::committed) {
      const nanos length = mine.used.note_commit(time);
      if (self.runs_long.load(relaxed)) {
        mine.slow.record(self.site.load(relaxed), time,
                         length > latency_ / long_transaction_divisor);
      }
    }
    if (how == observe::outcome::retrying) {
      turns_.leave(mine.turn);
      mine.used.note_retry(time);
    }
    mine.used.note_end(time);
    if (mine.used.skip() == 0) self.recall();
  }

  // Whether the plan is `rotating` and the context has made no progress since the last check.
  bool only_polls(context& self) {
    const uint64_t updates = self.counters.updates.get();
    const uint64_t made = updates - std::exchange(of(self).updates_at_call, updates);
    return made < least_updates_of_progress && !of(self).used.has_lost() &&
           plan_.load(relaxed).what == plan::kind::rotating;
  }

  static void show(context& self, plan followed) {
    constexpr mode modes[] = {mode::alone,   mode::locking, mode::serializing,
                              mode::limited, mode::limited, mode::open};
    show_mode(self, modes[static_cast<size_t>(followed.what)], followed.turns);
  }

  // Ends single-threaded mode once two saturated contexts are active together. A context that
  // merely follows another, which has ended or stopped running transactions, does not end it.
  void detect_second_context(context& self, nanos time) {
    const context* const last = last_saturated_.exchange(&self, std::memory_order_acq_rel);
    const nanos seen_at = last_saturated_at_.exchange(time, relaxed);
    if (last == &self || last == nullptr || !last->in_use.load(relaxed)) return;
    if (time - seen_at > inactive_after && !context::is_running(last->activity.load(relaxed)))
      return;
    const std::lock_guard hold(choosing_);
    if (!chooser_->is_single_threaded()) return;
    chooser_->end_single_threaded();
    change_plan(time);
  }

  // Gives the window's counts to the chooser, and follows its decision. The transaction lengths of
  // `caller` stand for those of all contexts.
  void close_window(nanos time, const usage& caller) {
    const std::unique_lock hold(choosing_, std::try_to_lock);
    if (!hold.owns_lock() || time < window_end_.load(relaxed)) return;
    const auto count = [&](bool restart) {
      return tally_.since_last(time, departures_.load(relaxed), unsaturated_commits_.load(relaxed),
                               restart);
    };
    if (!settling_) {
      const window so_far = count(false);
      if (so_far.commits < chooser::fewest_commits && so_far.length < chooser::longest_window) {
        return window_end_.store(time + so_far.length / window_extension_divisor, relaxed);
      }
    }
    window seen = count(true);
    // New contexts run their first bursts without turns, so such a window says nothing about the
    // plan and is dropped. An unending stream of new contexts is measured like any other phase.
    windows_with_newcomers_ = newcomers_.exchange(false, relaxed) ? windows_with_newcomers_ + 1 : 0;
    settling_ |= windows_with_newcomers_ != 0 && windows_with_newcomers_ <= directory::last_id();
    if (!std::exchange(settling_, false)) {
      seen.contexts += turns_.waiting();
      seen.inside = std::max(caller.usual_length(), caller.own_work());
      seen.own_work = caller.own_work();
      chooser_->record(seen);
      if (chooser_->current() != plan_.load(relaxed)) return change_plan(time);
      publish_mode_and_quantum();
    }
    const nanos length =
        std::max(chooser_->window_length(), directory::last_id() * least_window_per_context);
    window_end_.store(time + length, relaxed);
  }

  void follow(plan next) {
    plan_.store(next, relaxed);
    directory::for_each([](context& each) { each.recall(); });
    turns_.set_turns(next.turns == 0 ? turnstile::unlimited : next.turns);
  }

  void keep_to(plan fixed) {
    single_threaded_.store(false, relaxed);
    window_end_.store(never, relaxed);
    follow(fixed);
  }

  void change_plan(nanos time) {
    publish_mode_and_quantum();
    settling_ = true;
    window_end_.store(time + chooser_->settling_time(), relaxed);
    follow(chooser_->current());
  }

  void publish_mode_and_quantum() {
    single_threaded_.store(chooser_->is_single_threaded(), relaxed);
    const bool rotates = chooser_->current().what == plan::kind::rotating;
    turns_.set_quantum(rotates ? quantum_ / rotating_quantum_divisor : quantum_);
  }

  const nanos quantum_;
  const nanos latency_;
  const nanos shortest_window_;
  const double trial_share_;
  const std::string fixed_plan_;
  std::atomic<plan> plan_{plan{plan::kind::alone, 1}};
  std::atomic<unsigned> long_queue_;  // more waiters than this make the queue for turns long
  std::atomic<bool> single_threaded_{true};
  std::atomic<nanos> window_end_{0};

  turnstile turns_{1, {.quantum = quantum_, .round = round_in_latencies * latency_}};
  turnstile losers_{1, {}};

  alignas(cache_line) std::atomic<uint64_t> unsaturated_commits_{0}, departures_{0};
  std::atomic<bool> newcomers_{false};
  std::atomic<const context*> last_saturated_{nullptr};
  std::atomic<nanos> last_saturated_at_{0};

  platform::mutex choosing_;
  unsigned cpu_budget_;
  std::unique_ptr<chooser> chooser_;
  tally tally_;
  bool settling_ = true;  // the present window is dropped, as the plan is not yet in force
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
