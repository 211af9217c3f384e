// SPDX-License-Identifier: MIT
#include "tools/bench/report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "libtmsched/settings.hpp"
#include "tools/bench/comparison.hpp"
#include "tools/bench/metrics.hpp"

namespace tmsched::tools {
namespace {

using words = std::vector<std::string>;

bool any_has(const results& all, const std::string& metric) {
  return std::ranges::any_of(all.cases, [&](auto& one) { return one.samples.contains(metric); });
}

bool any_has(const results& all, unsigned bench_case::*count) {
  return std::ranges::any_of(all.cases, [&](auto& one) { return one.*count != 0; });
}

size_t most_runs(const results& all) {
  size_t runs = 0;
  for (const bench_case& one : all.cases) runs = std::max(runs, one.runs());
  return runs;
}

// A workload runs for a fixed time, and a program does a fixed amount of work.
const char* speed_metric(const bench_case& one) {
  return one.samples.contains("throughput") ? "throughput" : "seconds";
}

std::string cell(const bench_case& one, const std::string& metric) {
  const std::optional<double> value = one.median(metric);
  return value ? scaled(*value, metric_named(metric).unit) : "-";
}

std::string times(double ratio) { return scaled(ratio) + 'x'; }

std::string spread_cell(const bench_case& one, const std::string& metric) {
  if (!one.samples.contains(metric) || one.samples.at(metric).size() < 2) return "-";
  const summary of(one.samples.at(metric));
  if (of.most - of.least > 9.99 * of.median) return ">999%";
  return fmt::format("{:.0f}%", 100 * of.spread);
}

// A run that timed out gives only a bound.
std::string speed_cell(const bench_case& one, const baseline& base) {
  if (base.speed <= 0 || speed_of(one) <= 0) return "-";
  const bool is_at_most = one.timed_out_after > 0, is_at_least = base.row->timed_out_after > 0;
  if (is_at_most && is_at_least) return "-";
  return (is_at_most ? "<" : is_at_least ? ">" : "") + times(speed_of(one) / base.speed);
}

words speed_cells(const bench_case& one, const baseline& base) {
  const std::string figure = one.error.empty() ? cell(one, speed_metric(one)) : failure_of(one);
  return {figure, spread_cell(one, speed_metric(one)), speed_cell(one, base)};
}

std::string mean_cell(const mean& each, size_t most_workloads) {
  const std::string share = each.workloads < most_workloads
                                ? fmt::format(" ({} of {})", each.workloads, most_workloads)
                                : "";
  return (each.is_upper_bound ? "<" : "") + times(each.speed) + share;
}

std::string value_in(const text_pairs& method, const std::string& name) {
  const auto found = std::ranges::find(method, name, &text_pairs::value_type::first);
  return found != method.end() ? found->second : "";
}

}  // namespace

std::string name_of(const bench_case& one) {
  std::string name = one.workload + ',';
  if (one.threads != 0)
    name += fmt::format(" {} thread{},", one.threads, one.threads > 1 ? "s" : "");
  if (one.hogs != 0) name += fmt::format(" {} hog{},", one.hogs, one.hogs > 1 ? "s" : "");
  for (const char* key : variant_keys) {
    const auto value = one.variant.find(key);
    if (value == one.variant.end() || (value->first == "preset" && value->second == "none"))
      continue;
    if (value->second != "auto" && value->second != "hybrid") {
      name += ' ' + (value->first == "locks" ? "locks=" : std::string()) + value->second;
    }
  }
  return name;
}

std::string failure_of(const bench_case& one) {
  return one.timed_out_after > 0 ? fmt::format("over {:g} s", one.timed_out_after) : "failed";
}

words differing_keys(const results& all) {
  words keys;
  for (const char* key : variant_keys) {
    std::set<std::string> values;
    std::map<std::string, std::set<std::string>> by_preset;
    for (const bench_case& one : all.cases) {
      if (!one.variant.contains(key)) continue;
      values.insert(one.variant.at(key));
      by_preset[one.variant.contains("preset") ? one.variant.at("preset") : ""].insert(
          one.variant.at(key));
    }
    // What only the presets have set goes by their names.
    const bool follows_preset =
        !preset_value("classic", key).empty() &&
        std::ranges::all_of(by_preset, [](auto& each) { return each.second.size() == 1; });
    if (values.size() > 1 && !follows_preset) keys.emplace_back(key);
  }
  return keys;
}

std::string variant_name(const bench_case& one, const words& keys) {
  words parts;
  for (const std::string& key : keys) {
    if (!one.variant.contains(key)) continue;
    parts.push_back((key == "runtime" ? "" : key + '=') + one.variant.at(key));
  }
  return join(parts, " ");
}

std::string line_name(const bench_case& one, const words& keys) {
  return variant_name(one, keys.empty() ? words{"runtime"} : keys) +
         (one.hogs != 0 ? fmt::format(" hogs={}", one.hogs) : "");
}

figure_table table_of_cases(const results& all, words columns) {
  if (columns.empty()) {
    for (const metric& each : known_metrics()) {
      if (each.by_default == shown::never || !any_has(all, each.name)) continue;
      columns.emplace_back(each.name);
      if (each.by_default == shown::with_spread && most_runs(all) > 1) {
        columns.emplace_back(spread_column);
      }
    }
  }
  const words keys = differing_keys(all);
  const bool hogs = any_has(all, &bench_case::hogs);
  const bool threads = any_has(all, &bench_case::threads);
  const bool programs = std::ranges::any_of(all.cases, &bench_case::is_program);
  const bool compares = !keys.empty() || !all.baseline.empty();

  words headings{programs ? "program" : "workload"};
  headings.insert(headings.end(), keys.begin(), keys.end());
  if (hogs) headings.emplace_back("hogs");
  if (threads) headings.emplace_back("threads");
  headings.insert(headings.end(), {programs ? "time" : "ops/s", "spread", "speed"});
  if (!compares) headings.pop_back();
  for (const std::string& name : columns) headings.emplace_back(metric_named(name).heading);

  figure_table table{{headings}, 1 + keys.size()};
  const std::vector<baseline> bases = baselines_of(all);
  for (size_t i = 0; i < all.cases.size(); ++i) {
    const bench_case& one = all.cases[i];
    words& row = table.rows.emplace_back(words{one.workload});
    for (const auto& key : keys)
      row.push_back(one.variant.contains(key) ? one.variant.at(key) : "-");
    if (hogs) row.push_back(std::to_string(one.hogs));
    if (threads) row.push_back(std::to_string(one.threads));
    for (const std::string& each : speed_cells(one, bases[i])) row.push_back(each);
    if (!compares) row.pop_back();
    std::string previous = speed_metric(one);
    for (const std::string& name : columns) {
      row.push_back(name == spread_column ? spread_cell(one, previous) : cell(one, name));
      previous = name;
    }
  }
  return table;
}

figure_table table_of_means(const results& all) {
  const words keys = differing_keys(all);
  const std::vector<mean> means = means_of(all);
  std::map<std::string, std::map<unsigned, const mean*>> cells;
  std::set<unsigned> thread_counts;
  size_t most_workloads = 0;
  words names;
  for (const mean& each : means) {
    const std::string name = line_name(*each.first, keys);
    if (!cells.contains(name)) names.push_back(name);
    cells[name][each.first->threads] = &each;
    thread_counts.insert(each.first->threads);
    most_workloads = std::max(most_workloads, each.workloads);
  }
  if (means.empty() || (keys.empty() && all.baseline.empty())) return {};
  // A sweep has a case for each cell. A file from elsewhere could ask for the square of its size.
  constexpr size_t cells_always_shown = 10'000;
  if (names.size() * thread_counts.size() > std::max(all.cases.size(), cells_always_shown))
    return {};

  figure_table table{{{"geometric mean of speed, by threads"}}, 1};
  for (const unsigned threads : thread_counts) table.rows[0].push_back(std::to_string(threads));
  for (const std::string& name : names) {
    words& row = table.rows.emplace_back(words{name});
    for (const unsigned threads : thread_counts) {
      const mean* const each = cells[name][threads];
      row.push_back(each != nullptr ? mean_cell(*each, most_workloads) : "-");
    }
  }
  return table;
}

std::string caption(const results& all) {
  const size_t runs = most_runs(all);
  const std::string seconds = value_in(all.method, "seconds");
  std::string text = runs == 1 ? "One run" : fmt::format("Medians of {} interleaved runs", runs);
  if (!seconds.empty()) text += " of " + seconds + " s";
  text += fmt::format(" on {} CPUs ({}), module {}.", value_in(all.method, "cpu_budget"),
                      value_in(all.method, "cpu"), value_in(all.method, "module"));
  if (!all.baseline.empty()) text += " Speed is against " + all.baseline + ".";
  if (any_has(all, "joules")) {
    text += " Energy (" + value_in(all.method, "energy") + ") is the whole machine's";
    text += seconds.empty() ? "." : ", for a million operations.";
  }
  return text;
}

std::string text_report(const results& all, const words& columns) {
  const figure_table cases = table_of_cases(all, columns);
  const figure_table means = table_of_means(all);
  std::string text = format_table(cases.rows, cases.first_number) + '\n';
  if (!means.rows.empty()) text += format_table(means.rows, means.first_number) + '\n';
  return text + printable(caption(all)) + '\n';
}

}  // namespace tmsched::tools
