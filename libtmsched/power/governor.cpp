// SPDX-License-Identifier: MIT
#include "libtmsched/power/governor.hpp"

#include <algorithm>
#include <cmath>

namespace tmsched::power {
namespace {

// A new phase: the rate of work is off by this factor, for this many windows in a row. Both are our
// choice.
constexpr double phase_factor = 1.25;
constexpr int phase_windows = 2;

class governor {
 public:
  governor(machine& target, const profile& calibrated, const governor_settings& settings)
      : target_(target),
        profile_(calibrated),
        settings_(settings),
        range_(useful_range(calibrated, settings.goal)) {}

  void run() {
    double hold_seconds = 0;  // 0 at the start of a phase
    while (!stopped_) {
      const activity high = window(range_.high);
      if (stopped_) return;
      if (range_.low == range_.high || high.work <= 0 || is_compute_bound(high)) {
        settle_on(range_.high);
        hold_seconds = 0;
        continue;
      }
      const activity low = window(range_.low);
      if (stopped_) return;
      const double m = off_chip_time(khz(range_.low), low.work, khz(range_.high), high.work);
      const size_t best = best_point(profile_, settings_.goal, m);

      const bool agrees = settled_ && best + 1 >= *settled_ && best <= *settled_ + 1;
      hold_seconds =
          std::max(settings_.hold_seconds,
                   agrees ? std::min(2 * hold_seconds, settings_.longest_hold_seconds) : 0);
      settle_on(best);
      if (!hold(best, hold_seconds)) hold_seconds = 0;
    }
  }

 private:
  uint64_t khz(size_t point) const { return profile_.points[point].khz; }

  activity window(size_t point) {
    const std::optional<activity> seen = target_.run_at(khz(point), settings_.trial_seconds);
    stopped_ = !seen;
    return seen.value_or(activity{});
  }

  bool is_compute_bound(const activity& seen) const {
    return seen.misses && *seen.misses < profile_.miss_floor;
  }

  void settle_on(size_t point) {
    if (settled_ != point) target_.settled_on(khz(point));
    settled_ = point;
  }

  // Returns whether the phase lasted.
  bool hold(size_t point, double seconds) {
    const activity first = window(point);
    int strange = 0;
    for (long left = std::lround(seconds / settings_.trial_seconds) - 1; left > 0; --left) {
      if (stopped_) return false;
      const activity seen = window(point);
      // A lower frequency alone may bring the misses under the floor; that is no new phase.
      if (point != range_.high && is_compute_bound(seen) && !is_compute_bound(first)) return false;
      const bool usual =
          seen.work <= first.work * phase_factor && first.work <= seen.work * phase_factor;
      strange = usual ? 0 : strange + 1;
      if (strange == phase_windows) return false;
    }
    return true;
  }

  machine& target_;
  const profile& profile_;
  const governor_settings& settings_;
  const frequency_range range_;
  std::optional<size_t> settled_;
  bool stopped_ = false;
};

}  // namespace

void govern(machine& target, const profile& calibrated, const governor_settings& settings) {
  governor(target, calibrated, settings).run();
}

}  // namespace tmsched::power
