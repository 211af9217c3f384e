// SPDX-License-Identifier: MIT
#include "libtmsched/power/model.hpp"

#include <algorithm>
#include <cmath>

namespace tmsched::power {
namespace {

double cost(double watts, double delay, objective goal) {
  return watts * std::pow(delay, static_cast<int>(goal) + 1);
}

template <class Cost>
size_t cheapest(const profile& machine, Cost cost_of) {
  const auto best =
      std::min_element(machine.points.begin(), machine.points.end(),
                       [&](const auto& a, const auto& b) { return cost_of(a) < cost_of(b); });
  return static_cast<size_t>(best - machine.points.begin());
}

}  // namespace

frequency_range useful_range(const profile& machine, objective goal) {
  const auto best_for = [&](loop_result operating_point::*loop) {
    return cheapest(machine, [&](const operating_point& point) {
      return cost((point.*loop).watts, 1 / (point.*loop).rate, goal);
    });
  };
  // Noise can turn the two around where they are close.
  const size_t memory = best_for(&operating_point::memory);
  const size_t compute = best_for(&operating_point::compute);
  return {std::min(memory, compute), std::max(memory, compute)};
}

double off_chip_time(uint64_t low_khz, double low_rate, uint64_t high_khz, double high_rate) {
  if (low_rate >= high_rate) return INFINITY;
  const double per_cycle_gap =
      low_rate / static_cast<double>(low_khz) - high_rate / static_cast<double>(high_khz);
  return std::max(0.0, per_cycle_gap / (high_rate - low_rate));
}

size_t best_point(const profile& machine, objective goal, double off_chip) {
  return cheapest(machine, [&](const operating_point& point) {
    const double delay = std::isinf(off_chip) ? 1 : off_chip + 1 / static_cast<double>(point.khz);
    return cost(point.compute.watts, delay, goal);
  });
}

}  // namespace tmsched::power
