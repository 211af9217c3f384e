// SPDX-License-Identifier: MIT
#include "tools/bench/csv.hpp"

#include <fmt/format.h>

#include <set>

#include "tools/bench/comparison.hpp"

namespace tmsched::tools {
namespace {

// A spreadsheet runs a cell that starts like a formula, even in quotes, unless an apostrophe leads.
std::string text_field(const std::string& text) {
  const std::string safe = printable(text);
  const size_t start = safe.find_first_not_of(' ');
  const bool is_like_formula = start != std::string::npos &&
                               std::string_view("=+-@").find(safe[start]) != std::string_view::npos;
  std::string field = is_like_formula ? "\"'" : "\"";
  for (const char letter : safe) field.append(letter == '"' ? 2 : 1, letter);
  return field + '"';
}

std::string csv_row(const bench_case& one, const baseline& base,
                    const std::set<std::string>& metrics) {
  std::vector<std::string> row{text_field(one.workload)};
  for (const char* key : variant_keys)
    row.push_back(one.variant.contains(key) ? text_field(one.variant.at(key)) : "");
  const bool has_speed = base.speed > 0 && base.row->error.empty() && one.error.empty();
  row.insert(row.end(),
             {std::to_string(one.hogs), std::to_string(one.threads), std::to_string(one.runs()),
              one.error.empty()         ? "ok"
              : one.timed_out_after > 0 ? "timeout"
                                        : "failed",
              has_speed ? fmt::format("{}", speed_of(one) / base.speed) : ""});
  for (const std::string& name : metrics) {
    if (one.samples.contains(name)) {
      const summary of(one.samples.at(name));
      row.push_back(fmt::format("{},{},{}", of.median, of.least, of.most));
    } else {
      row.emplace_back(",,");
    }
  }
  row.insert(row.end(), {text_field(one.command), text_field(one.error)});
  return join(row, ",") + "\r\n";
}

}  // namespace

std::string results_csv(const results& all) {
  std::set<std::string> metrics;
  for (const bench_case& one : all.cases) {
    for (const auto& [name, samples] : one.samples) metrics.insert(name);
  }
  constexpr size_t most_metrics = 1000;  // a sweep has some 30, and each row has a cell for all
  if (metrics.size() > most_metrics)
    throw std::runtime_error("CSV takes at most 1000 different metrics");
  std::vector<std::string> headings{"workload"};
  headings.insert(headings.end(), variant_keys.begin(), variant_keys.end());
  headings.insert(headings.end(), {"hogs", "threads", "runs", "status", "speed"});
  for (const std::string& name : metrics) {
    for (const char* suffix : {"", "_lowest", "_highest"})
      headings.push_back(text_field(name + suffix));
  }
  std::string text = join(headings, ",") + ",command,error\r\n";
  const std::vector<baseline> bases = baselines_of(all);
  for (size_t i = 0; i < all.cases.size(); ++i) text += csv_row(all.cases[i], bases[i], metrics);
  return text;
}

}  // namespace tmsched::tools
