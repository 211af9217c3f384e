// SPDX-License-Identifier: MIT
#include "tools/bench/comparison.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include "libtmsched/platform/choice.hpp"

namespace tmsched::tools {
namespace {

// Conditions with commas between them: key=value, or a bare runtime or scheduler.
class row_choice {
 public:
  explicit row_choice(const std::string& text) {
    for (const std::string& part : split(text, ',')) {
      if (!part.empty()) conditions_.push_back(normalized(part));
    }
  }

  bool names_threads() const {
    return std::ranges::any_of(conditions_,
                               [](auto& each) { return each.starts_with("threads="); });
  }

  bool fits(const bench_case& one) const {
    if (conditions_.empty()) return true;
    std::set<std::string> facts{"threads=" + std::to_string(one.threads)};
    for (const auto& [key, value] : one.variant) {
      facts.insert(key + '=' + normalized(value));
      if (key == "runtime" || key == "scheduler") facts.insert(normalized(value));
    }
    return std::ranges::all_of(conditions_, [&](auto& each) { return facts.contains(each); });
  }

 private:
  std::vector<std::string> conditions_;
};

struct mean_in_the_making {
  void add(const bench_case& one, const baseline& base) {
    ++result.workloads;
    result.speed += std::log(speed_of(one) / base.speed);
    result.is_upper_bound |= one.timed_out_after > 0;
    if (const auto rate = one.median("aborts_per_commit"))
      terms["aborts_per_commit"].push_back(*rate);
    using named = std::pair<std::string, double>;
    for (const auto& [name, other] : {named{"joules", base.joules}, named{"edp", base.edp}}) {
      const double own = one.median(name).value_or(0);
      if (own > 0 && other > 0) terms[name + "_ratio"].push_back(std::log(own / other));
    }
  }

  mean finish() {
    const auto count = static_cast<double>(result.workloads);
    result.speed = std::exp(result.speed / count);
    for (const auto& [name, values] : terms) {
      if (values.size() != result.workloads) continue;
      double average = 0;
      for (const double value : values) average += value / count;
      result.figures[name] = name.ends_with("_ratio") ? std::exp(average) : average;
    }
    return result;
  }

  mean result;
  std::map<std::string, std::vector<double>> terms = {};
};

}  // namespace

double speed_of(const bench_case& one) {
  if (const auto throughput = one.median("throughput")) return *throughput;
  const double seconds =
      one.median("seconds").value_or(one.command.empty() ? 0 : one.timed_out_after);
  return seconds > 0 ? 1 / seconds : 0;
}

std::vector<baseline> baselines_of(const results& all) {
  const row_choice wanted(all.baseline);
  const auto group_of = [&, any_threads = wanted.names_threads()](const bench_case& one) {
    return std::tuple(one.workload, one.hogs, any_threads ? 0 : one.threads);
  };
  std::map<std::tuple<std::string, unsigned, unsigned>, baseline> first;
  for (const bench_case& one : all.cases) {
    if (!wanted.fits(one)) continue;
    first.try_emplace(group_of(one), baseline{&one, speed_of(one), one.median("joules").value_or(0),
                                              one.median("edp").value_or(0)});
  }
  std::vector<baseline> found;
  found.reserve(all.cases.size());
  for (const bench_case& one : all.cases) found.push_back(first[group_of(one)]);
  return found;
}

void check_baseline(const results& all) {
  const row_choice wanted(all.baseline);
  if (all.baseline.empty() ||
      std::ranges::any_of(all.cases, [&](auto& one) { return wanted.fits(one); }))
    return;
  throw usage_error("no row fits --baseline " + all.baseline +
                    "; name a scheduler, a runtime, or key=value, with commas between several");
}

std::vector<mean> means_of(const results& all) {
  const std::vector<baseline> bases = baselines_of(all);
  const auto first_base =
      std::ranges::find_if(bases, [](auto& base) { return base.row != nullptr; });
  std::map<std::tuple<decltype(bench_case::variant), unsigned, unsigned>, size_t> places;
  std::vector<mean_in_the_making> sums;
  std::set<std::string> workloads;
  for (size_t i = 0; i < all.cases.size(); ++i) {
    const bench_case& one = all.cases[i];
    const baseline& base = bases[i];
    // A workload that lacks the baseline's variant has been compared with another.
    if (base.row == nullptr || base.row->variant != first_base->row->variant) continue;
    if (base.speed <= 0 || !base.row->error.empty() || speed_of(one) <= 0) continue;
    const auto [place, is_new] =
        places.try_emplace({one.variant, one.hogs, one.threads}, sums.size());
    if (is_new) sums.push_back({{&one}});
    sums[place->second].add(one, base);
    workloads.insert(one.workload);
  }
  std::vector<mean> means;
  if (workloads.size() < 2) return means;
  for (mean_in_the_making& each : sums) means.push_back(each.finish());
  return means;
}

}  // namespace tmsched::tools
