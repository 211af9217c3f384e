// SPDX-License-Identifier: MIT
#include "libtmsched/policy/auto/model.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace tmsched::policy {
namespace {

// Hopeful guesses, in nanoseconds: somewhat below the costs that docs/performance.md gives.
constexpr double cost_of_speculating = 5;  // for each attempt, beyond running alone
constexpr double cost_of_moving_a_line = 40;
// The most that an access is taken to cost: the data and its lock, each from a core that is 250 ns
// away. docs/performance.md has the cost of a line between far cores.
constexpr nanos dearest_access = 500;
// The factor by which barriers are taken to lengthen a transaction, where only its speculative
// length is known. This and the values below are our choice.
constexpr double most_instrumenting = 4;
// A peak may hide between two measured widths. So a prediction is raised by this share for each
// doubling between its width and the nearest that was measured.
constexpr double hope_for_each_doubling = 0.15;
constexpr double shortest_transaction = 1;  // nanoseconds
// A share of the attempts. Beyond it, the formula for the time of a commit is all noise.
constexpr double most_aborts = 0.99;
constexpr int bisection_steps = 12;  // find a service time to 1/4096 of a commit's time

// Mean value analysis, for a service time that is constant and an arrival that finds it half done.
double rate_of_closed_queue(double clients, double thinking, double service) {
  double rate = 0, present = 0;
  for (unsigned count = 1; count <= static_cast<unsigned>(clients); ++count) {
    const double response = service * (1 + present - rate * service / 2);
    rate = std::min(count / (thinking + response), 1 / service);
    present = count - rate * thinking;
  }
  return rate;
}

double success_share(const measurement& seen) {
  return 1 - std::min(seen.abort_share, most_aborts);
}

}  // namespace

nanos own_work_in(nanos length, size_t accesses) {
  return std::max<nanos>(length - static_cast<nanos>(accesses + 1) * dearest_access, 0);
}

throughput_model::throughput_model(std::span<const measurement> known, unsigned most_at_work)
    : known_(known),
      most_at_work_(most_at_work),
      outside_(fit_outside()),
      alone_(fit_alone()),
      locked_(fit_locked()) {}

double throughput_model::width_of(plan candidate) const {
  return candidate.turns == 0 ? most_at_work_ : std::min(candidate.turns, most_at_work_);
}

// Z. A context's time for each commit, less its time in attempts, also includes its waits. So the
// least value over all measured plans is the nearest.
double throughput_model::fit_outside() const {
  double least = std::numeric_limits<double>::max();
  for (const measurement& each : known_) {
    if (each.rate == 0) continue;
    least = std::min(least, width_of(each.of) / each.rate - each.inside / success_share(each));
  }
  return std::max(least, 0.0);
}

double throughput_model::fit_alone() const {
  double least = std::numeric_limits<double>::max();
  for (const measurement& each : known_) {
    if (each.rate == 0) continue;
    const double inside = std::min(each.inside, width_of(each.of) / each.rate - outside_);
    if (each.of.what == plan::kind::alone)
      return std::max(1 / each.rate - outside_, shortest_transaction);
    least = std::min(least, inside / most_instrumenting);
  }
  return std::max(least, shortest_transaction);
}

// S + H: the service time that explains the best rate of any `locking` plan.
double throughput_model::fit_locked() const {
  const measurement* best = nullptr;
  for (const measurement& each : known_) {
    if (each.of.what == plan::kind::locking && each.rate > (best != nullptr ? best->rate : 0))
      best = &each;
  }
  if (best == nullptr) return alone_ + cost_of_moving_a_line;
  double shorter = 0, longer = 1 / best->rate;
  for (int halving = 0; halving < bisection_steps; ++halving) {
    const double middle = (shorter + longer) / 2;
    const bool is_too_fast =
        rate_of_closed_queue(width_of(best->of), outside_, middle) > best->rate;
    (is_too_fast ? shorter : longer) = middle;
  }
  return longer;
}

throughput_model::point throughput_model::point_of(const measurement& speculative) const {
  const double width = width_of(speculative.of), success = success_share(speculative);
  return {
      .width = width,
      .attempt = std::max((width / speculative.rate - outside_) * success, shortest_transaction),
      .hazard = (1 / success - 1) / std::max(width - 1, 1.0)};
}

double throughput_model::predict_speculation(plan candidate) const {
  const double width = width_of(candidate);
  // Measurements of the same kind of plan tell most. Without any, those of `limited` stand in.
  const bool knows_its_kind = std::ranges::any_of(known_, [&](const measurement& each) {
    return each.rate != 0 && each.of.what == candidate.what;
  });
  point below, above;
  for (const measurement& each : known_) {
    if (each.rate == 0 || each.of.what != (knows_its_kind ? candidate.what : plan::kind::limited))
      continue;
    const point seen = point_of(each);
    if (seen.width <= width && seen.width > below.width) below = seen;
    if (seen.width > width && (above.width == 0 || seen.width < above.width)) above = seen;
  }
  if (below.width == 0) {
    const double cheapest = alone_ + cost_of_speculating;
    below = {1, above.width != 0 ? std::min(cheapest, above.attempt) : cheapest, above.hazard};
  }
  if (above.width == 0) above = {width, below.attempt, below.hazard};
  // Costs grow by factors, so the interpolation is on logarithmic scales.
  const double span = std::log(above.width / below.width);
  const double way = span != 0 ? std::log(width / below.width) / span : 0;
  const double attempt = below.attempt * std::pow(above.attempt / below.attempt, way);
  const double hazard = std::lerp(below.hazard, above.hazard, way);
  const double attempts = 1 + hazard * (width - 1);
  const double unexplored = std::log2(std::min(width / below.width, above.width / width));
  return width / (outside_ + attempts * attempt) * (1 + hope_for_each_doubling * unexplored);
}

double throughput_model::predict(plan candidate) const {
  for (const measurement& each : known_) {
    if (each.rate != 0 && each.of == candidate) return each.rate;
  }
  if (candidate.speculates()) return predict_speculation(candidate);
  if (candidate.what == plan::kind::alone) return 1 / (outside_ + alone_);
  return rate_of_closed_queue(width_of(candidate), outside_, locked_);
}

}  // namespace tmsched::policy
