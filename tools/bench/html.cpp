// SPDX-License-Identifier: MIT
#include "tools/bench/html.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "tools/bench/comparison.hpp"
#include "tools/bench/metrics.hpp"
#include "tools/bench/plot.hpp"
#include "tools/bench/report.hpp"

namespace tmsched::tools {
namespace {

using words = std::vector<std::string>;

constexpr char page_start[] = R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>tmsched bench</title>
<style>
:root { color-scheme: light dark; }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h2 { font-size: 1.15rem; margin: 2rem 0 .3rem; overflow-wrap: anywhere; }
.plots { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); }
.legend { display: flex; flex-wrap: wrap; gap: .1rem 1.2rem; margin: 0 0 .6rem; padding: 0; }
.legend li { list-style: none; overflow-wrap: anywhere; }
figure { margin: 0; text-align: right; font-size: .8rem; }
.scroll { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .45rem; white-space: pre; text-align: left; border-bottom: 1px solid #8883; }
.number { text-align: right; }
</style></head><body>
<h1>tmsched bench</h1>
)";

std::string html_table(const figure_table& table, bool has_headings) {
  std::string html = "<div class=\"scroll\"><table>\n";
  for (const words& row : table.rows) {
    html += "<tr>";
    for (size_t i = 0; i < row.size(); ++i) {
      html +=
          fmt::format("<{0}{1}>{2}</{0}>", has_headings && &row == table.rows.data() ? "th" : "td",
                      i >= table.first_number ? " class=\"number\"" : "", markup(row[i]));
    }
    html += "</tr>\n";
  }
  return html + "</table></div>\n";
}

// A variant keeps its place, and so its colour, in every plot.
class lines_of_cases {
 public:
  explicit lines_of_cases(const results& all) : keys_(differing_keys(all)) {
    for (const bench_case& one : all.cases) looks_.try_emplace(name(one), looks_.size());
  }

  std::vector<line> of(const std::vector<const bench_case*>& cases, const char* metric) const {
    std::map<size_t, line> by_look;
    for (const bench_case* one : cases) {
      if (!one->samples.contains(metric)) continue;
      const auto& [label, look] = *looks_.find(name(*one));
      line& own = by_look.try_emplace(look, line{look, label, {}}).first->second;
      own.points.emplace(one->threads, summary(one->samples.at(metric)));
    }
    std::vector<line> lines;
    lines.reserve(by_look.size());
    for (auto& [look, each] : by_look) lines.push_back(std::move(each));
    return lines;
  }

 private:
  std::string name(const bench_case& one) const { return line_name(one, keys_); }

  words keys_;
  std::map<std::string, size_t> looks_;
};

std::string as_data_address(const std::string& svg) {
  std::string address = "data:image/svg+xml,";
  for (const char letter : svg) {
    const bool is_plain = isalnum(static_cast<unsigned char>(letter)) != 0 ||
                          std::string_view(" .-=/:").find(letter) != std::string_view::npos;
    address += is_plain ? std::string(1, letter)
                        : fmt::format("%{:02X}", static_cast<unsigned char>(letter));
  }
  return address;
}

// A plot, with a link that saves it. `metric` names the file.
std::string figure(const std::string& subject, const std::string& metric, const std::string& title,
                   const std::vector<line>& lines) {
  if (lines.empty()) return "";
  const char* const unit = metric_named(metric).unit;
  std::string file = subject.substr(0, 60) + '-' + metric;
  std::ranges::replace_if(
      file, [](unsigned char letter) { return isalnum(letter) == 0; }, '-');
  return fmt::format(R"(<figure>{}<a download="{}.svg" href="{}">Save as SVG</a></figure>)",
                     plot(title, unit, lines), file,
                     as_data_address(plot_file(subject, title, unit, lines))) +
         '\n';
}

// A plot has no point for these.
std::string failures(const std::vector<const bench_case*>& cases) {
  words all;
  for (const bench_case* one : cases) {
    if (!one->error.empty()) all.push_back(name_of(*one) + ": " + failure_of(*one));
  }
  return all.empty() ? "" : "<p>Not plotted: " + markup(join(all, "; ")) + "</p>\n";
}

std::string plots_of_means(const results& all, const lines_of_cases& lines) {
  std::vector<bench_case> cases;
  for (const mean& each : means_of(all)) {
    bench_case& one = cases.emplace_back(bench_case{
        "", each.first->variant, each.first->hogs, each.first->threads, {{"speed", {each.speed}}}});
    for (const auto& [name, value] : each.figures) one.samples[name] = {value};
  }
  std::vector<const bench_case*> shown;
  shown.reserve(cases.size());
  for (const bench_case& one : cases) shown.push_back(&one);
  std::string html =
      "<h2>Means</h2>\n" + legend(lines.of(shown, "speed")) + "<div class=\"plots\">\n";
  for (const auto& [metric, title] : {std::pair{"speed", "Speed against the baseline"},
                                      {"aborts_per_commit", "Aborts for each commit"},
                                      {"joules_ratio", "Energy against the baseline"},
                                      {"edp_ratio", "EDP against the baseline"}}) {
    html += figure("means", metric, title, lines.of(shown, metric));
  }
  return html + "</div>\n";
}

std::string plots(const std::vector<const bench_case*>& cases, const lines_of_cases& lines) {
  const bool program = std::ranges::any_of(cases, &bench_case::is_program);
  const std::pair<const char*, const char*> subjects[] = {
      program ? std::pair{"seconds", "Time"} : std::pair{"throughput", "Operations a second"},
      {"p50", "Latency, p50"},
      {"p99", "Latency, p99"},
      {"p999", "Latency, p99.9"},
      {"longest", "Longest wait"},
      {"transaction_p99", "A request's time in transactions, p99"},
      {"aborts_per_commit", "Aborts for each commit"},
      {program ? "aborts" : "", "Aborts"},
      {"joules", program ? "Energy" : "Energy for a million operations"},
      {"edp", "Energy-delay product"},
      {"cpu_seconds", "CPU time"}};
  std::string html = legend(lines.of(cases, "seconds")) + "<div class=\"plots\">\n";
  for (const auto& [metric, title] : subjects) {
    html += figure(cases[0]->workload, metric, title, lines.of(cases, metric));
  }
  return html + "</div>\n" + failures(cases);
}

}  // namespace

std::string html_report(const results& all, const words& columns) {
  std::string html = page_start;
  html += "<p>" + markup(caption(all)) + " Bars span the lowest to the highest run.";
  if (std::ranges::none_of(all.cases, [](auto& one) { return one.samples.contains("joules"); })) {
    html += " There was no energy meter.";
  }
  html += "</p>\n";

  std::map<std::string, std::vector<const bench_case*>> by_workload;
  for (const bench_case& one : all.cases) by_workload[one.workload].push_back(&one);
  const lines_of_cases lines(all);
  const figure_table means = table_of_means(all);
  if (!means.rows.empty()) html += plots_of_means(all, lines) + html_table(means, true);
  for (const bench_case& one : all.cases) {
    const std::vector<const bench_case*>& cases = by_workload[one.workload];
    if (cases[0] == &one) html += "<h2>" + markup(one.workload) + "</h2>\n" + plots(cases, lines);
  }

  html += "<h2>All figures</h2>\n" + html_table(table_of_cases(all, columns), true);
  for (const bench_case& one : all.cases) {
    if (one.error.empty()) continue;
    html +=
        "<p>" + markup(name_of(one) + " failed: " + join(split(one.error, '\n'), "; ")) + "</p>\n";
  }
  figure_table method{{}, 2};
  for (const auto& [name, value] : all.method) method.rows.push_back({name, value});
  return html + "<h2>Method</h2>\n" + html_table(method, false) + "</body></html>\n";
}

}  // namespace tmsched::tools
