// SPDX-License-Identifier: MIT
#include "libtmsched/policy/auto/chooser.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <tuple>

namespace tmsched::policy {
namespace {

// The thresholds in this file are our own choice. tests/libtmsched/policy/simulated/ checks the
// decisions that follow from them.

// Windows.
constexpr nanos single_threaded_after = 10 * millisecond;  // with at most one active context
constexpr nanos long_window_factor = 4;  // of the shortest window, to span several time slices
constexpr nanos settling_divisor = 4;    // a new plan is in force after the shortest window / this
constexpr nanos switching_time_per_context = 30 * microsecond;  // to wake it, or for it to queue
constexpr double steady = 1.15;  // ratio of two windows' rates up to which the rate has settled
constexpr double disagreement = 1.7;  // ratio of two rates that is beyond any noise
// A new window's weight in a plan's mean. Trials are rare, so theirs count for more.
constexpr double trial_weight = 0.5, usual_weight = 0.25;

// When to try a plan.
constexpr nanos shortest_interval = 10 * millisecond;  // between trials of one plan
constexpr nanos longest_interval = second;
constexpr double promising = 1.1;  // predicted ratio of rates from which a trial runs on credit
constexpr unsigned most_unsteady_windows = 8;           // that a trial waits for the rate to settle
constexpr uint64_t commits_per_abort_of_conflict = 10;  // fewer make `serializing` worth trying
// Turns count as going idle while the sum of departures, which decays with each window, is above
// the limit.
constexpr double departure_decay = 0.9, most_departures = 4;

// What trials may cost. First, the share of the throughput that a plan's first trial is expected to
// lose: the small one for `open` and `locking`.
constexpr double usual_loss = 0.5, small_loss = 0.25;
constexpr double windows_of_credit = 4;  // the debt that an urgent trial may run up
// The allowance is capped at some windows, and a switch there and back for each context.
constexpr nanos windows_of_savings = 6;
constexpr nanos savings_per_context = 2 * switching_time_per_context;

// The advantage() at which a trial wins. Holding threads back must pay clearly. Unsaturated
// contexts only lose by it, so where they make many of the commits, a freer plan may be slower.
constexpr double gain_to_restrict = 1.05, gain_to_free = 1.02, gain_to_free_unsaturated = 0.95;
constexpr uint64_t many_unsaturated_divisor = 4;  // "many" is more than the commits / this
// A smaller advantage() may be luck or, just after a change of phase, due to a stall.
constexpr double clear_win = 1.5, clear_win_when_urgent = 3;

// Polling.
constexpr nanos rare_update_memory = 2 * second;  // two rare updates this close suggest polling
constexpr uint64_t fewest_updates_to_compare = 6;
constexpr double polling_share_divisor = 8;  // a share of writers this much smaller shows polls

double real(uint64_t count) { return static_cast<double>(count); }
double real(nanos time) { return static_cast<double>(time); }

double attempts_rate(const window& seen) {
  return real(seen.commits + seen.aborts) / real(seen.length);
}

double writer_share(const window& seen) {
  return real(seen.updates) / std::max(1.0, real(seen.commits) - real(seen.opaque));
}

// Whether several transactions do useful work at the same time, which no plan that runs them one at
// a time can match. Only long ones are trusted: in the samples of short ones, interrupts and
// preemptions would pass for work.
bool own_work_overlaps(const window& seen) {
  constexpr nanos shortest_to_trust = 100 * microsecond;
  return seen.own_work > shortest_to_trust && seen.rate() * real(seen.own_work) > promising;
}

// Whether `seen` has far fewer updates than it would with the share of writers of `other`.
bool polls_more(const window& seen, const window& other) {
  const double expected = writer_share(other) * (real(seen.commits) - real(seen.opaque));
  return other.updates >= fewest_updates_to_compare &&
         expected >= real(fewest_updates_to_compare) &&
         real(seen.updates) < expected / polling_share_divisor;
}

}  // namespace

double advantage(const window& candidate, const window& incumbent) {
  const double tiny = 1e-18;
  const double by_commits = (candidate.rate() + tiny) / (incumbent.rate() + tiny);
  const double by_share = (writer_share(candidate) + tiny) / (writer_share(incumbent) + tiny);
  if (polls_more(candidate, incumbent) || polls_more(incumbent, candidate)) {
    return by_commits * by_share;
  }
  constexpr uint64_t enough_updates = 400;  // for chance to move their number by only 5%
  const bool knows_updates = std::min(candidate.updates, incumbent.updates) >= enough_updates;
  return knows_updates ? by_commits * std::sqrt(by_share) : by_commits;
}

chooser::chooser(unsigned cpu_budget, nanos shortest_window, double trial_share)
    : cpu_budget_(cpu_budget),
      shortest_window_(shortest_window),
      trial_share_(trial_share),
      allowance_(real(shortest_window)) {
  using kind = plan::kind;
  // `alone`, open(), rotating() and unlimited_locking() depend on this order.
  arms_.push_back({.is = {kind::alone, 1}, .loss = usual_loss});
  add_widths(kind::limited, usual_loss);
  best_multithreaded_ = widest_ = arms_.size() - 1;
  arms_.push_back({.is = {kind::open, 0}, .loss = small_loss});
  arms_.push_back({.is = {kind::rotating, cpu_budget}, .loss = usual_loss});
  add_widths(kind::serializing, usual_loss);
  add_widths(kind::locking, small_loss);
  arms_.push_back({.is = {kind::locking, 0}, .loss = small_loss});
  for (const arm& each : arms_) known_.push_back({each.is});
}

// Adds the plans of one kind with 2, 3, 4, 6, 8, 12 and so on turns, up to the CPU budget.
void chooser::add_widths(plan::kind what, double loss) {
  for (unsigned narrower = 1; narrower < cpu_budget_;) {
    const unsigned step = std::max(std::bit_floor(narrower) / 2, 1U);
    const unsigned turns = std::min(narrower + step, cpu_budget_);
    arms_.push_back({.is = {what, turns}, .loss = loss, .narrower = narrower});
    narrower = turns;
  }
}

// Two plans admit everybody: `open`, which speculates, and `locking` without turns. A plan with
// turns maps to the one that runs transactions as it does. Those two map to each other.
size_t chooser::unlimited_variant_of(size_t index) const {
  const plan& is = arms_[index].is;
  if (is.turns == 0) return is.speculates() ? unlimited_locking() : open();
  return is.speculates() ? open() : unlimited_locking();
}

// Preemption, and updates among polls, show only over several time slices.
nanos chooser::window_for(size_t index) const {
  const bool oversubscribed =
      arms_[index].is.turns == 0 && latest_.contexts > arms_[widest_].is.turns;
  return oversubscribed || polling_ ? long_window_factor * shortest_window_ : shortest_window_;
}

// To or from admitting everybody, each context must be woken or must find its way into the queue.
nanos chooser::switching_time(size_t from, size_t to) const {
  const bool all = (arms_[from].is.turns == 0) != (arms_[to].is.turns == 0);
  return shortest_window_ / settling_divisor +
         (all ? latest_.contexts * switching_time_per_context : 0);
}

// For how long the allowance must grow to pay for `cost`, in nanoseconds of lost throughput.
nanos chooser::time_to_earn(double cost) const {
  return static_cast<nanos>(cost / std::max(trial_share_, 1e-6));
}

void chooser::run(size_t index) {
  settling_ = switching_time(running_, index);
  running_ = index;
}

void chooser::adopt(size_t index, const window& seen) {
  best_ = index;
  for (arm& each : arms_) each.beaten = false;
  latest_ = previous_ = seen;
  unsteady_for_ = 0;
  commit_rate_ = phase_detector(seen.length != 0 ? seen.rate() : 0);
  attempt_rate_ = phase_detector(seen.length != 0 ? attempts_rate(seen) : 0);
}

void chooser::end_single_threaded() {
  single_threaded_ = false;
  one_context_for_ = 0;
  adopt(best_multithreaded_, {});
  run(best_);
}

// Sets `polling_` while updates go on, but are rare among the commits.
void chooser::note_writers(const window& seen) {
  constexpr uint64_t rare = 1024;  // commits for each update, beyond which updates are rare
  constexpr uint64_t least_sample = 4 * rare;  // commits
  constexpr nanos longest_update_burst = 50 * millisecond;
  sampled_ += seen.commits - std::min(seen.commits, seen.opaque);
  sampled_updates_ += seen.updates;
  if (sampled_ < least_sample) return;
  const bool recent = rare_update_at_ > time_ - rare_update_memory;
  if (sampled_updates_ * rare >= sampled_) {
    // Threads that poll each other update often for as long as they happen to run together.
    if (!polling_ || time_ - few_updates_at_ > longest_update_burst) {
      rare_update_at_ = -never;
      polling_ = false;
    }
  } else {
    few_updates_at_ = time_;
    if (sampled_updates_ != 0) {
      rare_update_at_ = time_;
      if (recent && !polling_) arms_[rotating()].urgent = true;
      polling_ = recent;  // one alone may be the end of a phase of updates
    } else if (!recent) {
      polling_ = false;
    }
  }
  sampled_ = sampled_updates_ = 0;
}

void chooser::judge_trial(const window& seen) {
  // Noise only ever slows a window down, so the faster of the last two is the baseline.
  const window& usual = previous_.rate() > latest_.rate() ? previous_ : latest_;
  const double gain = advantage(seen, usual);
  arm& tried = arms_[running_];
  arm& best = arms_[best_];
  const bool frees = tried.is > best.is;
  const bool many_unsaturated =
      many_unsaturated_divisor * usual.unsaturated_commits > usual.commits;
  const double needed_to_free = many_unsaturated ? gain_to_free_unsaturated : gain_to_free;
  const double needed = frees ? needed_to_free : gain_to_restrict;
  allowance_ -= real(settling_) / 2;  // a switch is taken to halve the throughput
  if (gain > needed) {
    if (gain > clear_win) allowance_ = std::max(allowance_, 0.0);  // it soon repays any debt
    best.loss = 1 - std::min(1.0, 1 / gain);
    best.interval = shortest_interval;
    // After a doubtful win, the plan that lost is soon tried again.
    const bool doubtful = gain < clear_win || (tried.urgent && gain < clear_win_when_urgent);
    best.due = time_ + (doubtful ? best.interval : time_to_earn(best.loss * real(seen.length)));
    arms_[unlimited_variant_of(best_)].urgent = false;
    best.urgent = doubtful;
    last_best_ = best_;
    adopt(running_, seen);
    arms_[unlimited_variant_of(best_)].urgent = arms_[unlimited_variant_of(best_)].interval == 0;
    return;
  }
  tried.loss = std::max(0.0, 1 - gain);
  const double cost = tried.loss * real(seen.length + settling_);
  allowance_ -= cost;
  const nanos backed_off = std::clamp(2 * tried.interval, shortest_interval, longest_interval);
  tried.interval = std::max(backed_off, time_to_earn(cost));
  tried.urgent = false;
  tried.beaten = true;
  tried.due = time_ + tried.interval;
  run(best_);
}

void chooser::begin_phase(const window& seen) {
  for (arm& each : arms_) each.due = each.interval = 0;
  for (const size_t index : {alone, widest_, unlimited_variant_of(best_), last_best_}) {
    arms_[index].urgent = true;
  }
  for (measurement& each : known_) each.rate = 0;
  remember(seen);
  // Writes off the last phase's debt, which would keep this phase from its first trials. Write-offs
  // are spaced so that trials cost at most twice their share.
  if (allowance_ >= 0 || time_ < next_write_off_) return;
  allowance_ = 0;
  next_write_off_ = time_ + time_to_earn(windows_of_credit * real(shortest_window_));
}

void chooser::follow_best(const window& seen) {
  const bool first = latest_.length == 0;
  previous_ = first ? seen : latest_;
  latest_ = seen;
  const auto [lower, higher] = std::minmax({previous_.rate(), latest_.rate()});
  unsteady_for_ = first || higher > lower * steady ? unsteady_for_ + 1 : 0;
  const bool commits_shift = commit_rate_.sees_change(previous_.rate(), seen.rate());
  const bool attempts_shift =
      attempt_rate_.sees_change(attempts_rate(previous_), attempts_rate(seen));
  if (commits_shift || attempts_shift) begin_phase(seen);
}

// Windows that roughly agree are averaged, against noise.
void chooser::remember(const window& seen) {
  measurement& known = known_[running_];
  const auto [lower, higher] = std::minmax({known.rate, seen.rate()});
  const double weight = higher > lower * disagreement ? 1
                        : on_trial()                  ? trial_weight
                                                      : usual_weight;
  const double abort_share = real(seen.aborts) / std::max(real(seen.aborts + seen.commits), 1.0);
  known.rate = std::lerp(known.rate, seen.rate(), weight);
  known.abort_share = std::lerp(known.abort_share, abort_share, weight);
  known.inside = std::lerp(known.inside, real(seen.inside), weight);
}

void chooser::predict() {
  const throughput_model model(known_, std::clamp(latest_.contexts, 1U, cpu_budget_));
  for (arm& each : arms_) each.predicted = model.predict(each.is);
  for (size_t index = 0; index < arms_.size(); ++index) {
    arm& each = arms_[index];
    // Without turns, preemption decides, of which the model knows nothing.
    if (known_[index].rate != 0 || each.is.turns == 0) continue;
    if (each.predicted > promising * known_[best_].rate && is_the_width_to_try(index)) {
      each.urgent = true;
      each.loss = std::min(each.loss, 1 - 1 / promising);
    }
  }
}

// Of each kind, only the plan that the model likes best, and the neighbours of the one in force.
bool chooser::is_the_width_to_try(size_t index) const {
  const arm& candidate = arms_[index];
  if (candidate.narrower == 0) return true;  // its kind has no other
  if (candidate.narrower >= latest_.contexts) return false;
  const bool is_neighbour = index == best_ + 1 || index + 1 == best_;
  if (is_neighbour && candidate.is.what == arms_[best_].is.what) return true;
  return std::ranges::none_of(arms_, [&](const arm& other) {
    const bool is_rival = other.is.what == candidate.is.what && other.narrower != 0 &&
                          other.narrower < latest_.contexts;
    return is_rival && std::pair(other.predicted, candidate.is.turns) >
                           std::pair(candidate.predicted, other.is.turns);
  });
}

bool chooser::is_worth_trying(size_t index) const {
  if (!is_the_width_to_try(index)) return false;
  const plan& is = arms_[index].is;
  const plan& best = arms_[best_].is;
  if (!is.speculates() && own_work_overlaps(latest_)) return false;
  const bool oversubscribed = latest_.contexts > arms_[widest_].is.turns;
  const bool turns_hurt =
      oversubscribed && (best.turns == 0 || turns_idle_at_ > time_ - longest_window);
  // The kernel's time slices are the cheapest turns, where preemption does little harm.
  const bool slices_may_do = oversubscribed && !polling_ && best.turns == cpu_budget_ &&
                             latest_.contexts <= most_contexts_per_cpu * cpu_budget_;
  switch (is.what) {
    case plan::kind::alone:
      return !polling_;
    case plan::kind::limited:
      return best.turns != 0 || is.turns < latest_.contexts;
    case plan::kind::open:
      return turns_hurt || (slices_may_do && !conflicts_ && best.what == plan::kind::limited);
    case plan::kind::locking:
      return !polling_ &&
             (is.turns != 0 || turns_hurt || (slices_may_do && best.what == plan::kind::locking));
    case plan::kind::rotating:
      return oversubscribed && polling_;
    case plan::kind::serializing:
      return conflicts_;
  }
  return false;
}

void chooser::consider_trial() {
  // A trial tells nothing while the best plan's rate is still moving. The rate of polls never
  // settles, so there is no waiting for that.
  if (unsteady_for_ != 0 && unsteady_for_ <= most_unsteady_windows && !polling_) return;
  if (known_[best_].rate != 0) predict();
  size_t next = best_;
  for (size_t index = 0; index < arms_.size(); ++index) {
    if (index == best_ || arms_[index].due > time_ || !is_worth_trying(index)) continue;
    const auto rank = [&](size_t i) {
      const arm& each = arms_[i];
      const bool changes_little = (each.is.turns == 0) == (arms_[best_].is.turns == 0);
      return std::tuple(!each.urgent, each.due, each.beaten, !changes_little, i != last_best_,
                        -each.predicted);
    };
    if (next == best_ || rank(index) < rank(next)) next = index;
  }
  if (next == best_) return;
  const nanos length = std::max(window_for(next), std::min(latest_.length, longest_window));
  const nanos switching = switching_time(best_, next);
  const double cost = arms_[next].loss * real(length + switching) + real(switching) / 2;
  const bool on_credit = arms_[next].urgent && (unsteady_for_ == 0 || polling_);
  // The process must not be stuck without turns because it cannot afford the switch back.
  const nanos way_back = arms_[best_].is.turns == 0 ? switching : 0;
  const double credit = on_credit ? windows_of_credit * real(shortest_window_ + way_back) : 0;
  if (allowance_ + credit >= cost) run(next);
}

void chooser::record(const window& seen) {
  time_ += seen.length;
  const nanos savings =
      windows_of_savings * std::clamp(seen.length, window_for(best_), longest_window) +
      seen.contexts * savings_per_context;
  allowance_ = std::min(allowance_ + trial_share_ * real(seen.length), real(savings));
  departures_ = departure_decay * departures_ + real(seen.departures);
  if (departures_ > most_departures) turns_idle_at_ = time_;
  if (current().what >= plan::kind::limited) {
    conflicts_ = seen.aborts * commits_per_abort_of_conflict > seen.commits;
  }
  note_writers(seen);

  one_context_for_ = seen.contexts <= 1 ? one_context_for_ + seen.length : 0;
  if (single_threaded_) {
    if (seen.contexts <= 1) return;
    single_threaded_ = false;  // the other contexts are unsaturated, and need no turn
  } else if (one_context_for_ >= single_threaded_after) {
    single_threaded_ = true;
    best_multithreaded_ = best_;
    adopt(alone, {});
    return run(alone);
  }

  remember(seen);
  if (on_trial()) return judge_trial(seen);
  follow_best(seen);
  if (polling_ && !arms_[best_].is.speculates()) {
    adopt(widest_ != alone ? widest_ : open(), {});
    return run(best_);
  }
  if (seen.contexts > 1) consider_trial();
}

}  // namespace tmsched::policy
