// SPDX-License-Identifier: MIT
// Runs the chooser of `auto` against a simulated program, window by window.
#pragma once

#include <algorithm>
#include <functional>

#include "libtmsched/platform/random.hpp"
#include "libtmsched/policy/auto/chooser.hpp"
#include "tests/libtmsched/policy/simulated/machine.hpp"

namespace tmsched::test {

using program = std::function<behaviour(const policy::plan&)>;

class driver {
 public:
  explicit driver(unsigned cpus, unsigned contexts = 16, uint64_t seed = 1)
      : contexts(contexts), choosing(cpus, 2 * millisecond, 0.02), random_(seed) {
    if (contexts > 1) choosing.end_single_threaded();
  }

  // Returns the commits per microsecond, and the updates in `updates`. While a new plan settles,
  // the program runs at the lower of the two rates.
  double run(const program& subject, nanos length) {
    using policy::chooser;
    double commits = 0;
    updates = 0;
    nanos time = 0;
    for (policy::plan last = choosing.current(); time < length;) {
      const policy::plan followed = choosing.current();
      const behaviour does = subject(followed);
      const auto needed = static_cast<nanos>(chooser::fewest_commits * 1e3 / does.commits);
      const nanos span = std::clamp(needed, choosing.window_length(), chooser::longest_window);
      const nanos settling = followed != last ? choosing.settling_time() : 0;
      choosing.record(measure(does, span));
      const double made =
          does.commits * static_cast<double>(span) +
          std::min(does.commits, subject(last).commits) * static_cast<double>(settling);
      commits += made;
      updates += made * does.writer_share;
      time += span + settling;
      last = followed;
    }
    updates /= static_cast<double>(time);
    return commits / static_cast<double>(time);
  }

  unsigned contexts;
  policy::chooser choosing;
  double noise = 0.03;  // each window's rate and length of an attempt are off by up to this share
  double updates = 0;

 private:
  double uniform() { return static_cast<double>(random_.below(1000)) / 1000; }
  double error() { return 1 + noise * (2 * uniform() - 1); }

  policy::window measure(const behaviour& does, nanos span) {
    constexpr double cost_of_timing = 30;  // nanoseconds
    const double microseconds = error() * static_cast<double>(span) / 1e3;
    const auto count = [&](double rate) {
      return static_cast<uint64_t>(rate * microseconds + uniform());
    };
    const auto inside = static_cast<nanos>(does.inside * error() + cost_of_timing);
    return {.length = span,
            .commits = count(does.commits),
            .updates = count(does.commits * does.writer_share),
            .aborts = count(does.aborts),
            .departures = count(does.departures),
            .contexts = contexts,
            .inside = inside,
            .own_work = does.accesses != 0 ? policy::own_work_in(inside, does.accesses) : 0};
  }

  random_bits random_;
};

}  // namespace tmsched::test
