// SPDX-License-Identifier: MIT
#include <fmt/format.h>

#include "tools/common/table.hpp"
#include "tools/common/text.hpp"
#include "tools/observe/lock_report.hpp"
#include "tools/observe/summary.hpp"
#include "tools/observe/words.hpp"

namespace tmsched::tools {
namespace {

constexpr size_t most_rows = 10;

uint64_t count(const json& object, const char* key) { return object.at(key).get<uint64_t>(); }
std::string figure(const json& object, const char* key) { return object.at(key).dump(); }
std::string words(const json& object, const char* key) { return object.at(key).get<std::string>(); }

std::string causes_of(const json& counts) {
  std::vector<std::string> parts;
  for (const auto& [cause, aborts] : counts.at("aborts_by_cause").items()) {
    parts.push_back(cause + " " + aborts.dump());
  }
  return join(parts, ", ");
}

std::string commonest_cause(const json& counts) {
  const json& causes = counts.at("aborts_by_cause");
  return causes.empty() ? "" : std::max_element(causes.begin(), causes.end()).key();
}

std::string time_text(const json& summary) {
  const json& cpu = summary.at("cpu_seconds");
  return fmt::format("{:.3f} s", summary.at("seconds").get<double>()) +
         (cpu.is_null() ? "" : fmt::format(", {:.3f} CPU s", cpu.get<double>()));
}

std::string energy_text(const json& summary) {
  if (summary.at("joules").is_null()) return words(summary, "energy_meter");
  return fmt::format("{:.4g} J for the whole machine ({}), EDP {:.4g} J*s, ED2P {:.4g} J*s^2",
                     summary.at("joules").get<double>(), words(summary, "energy_meter"),
                     summary.at("edp").get<double>(), summary.at("ed2p").get<double>());
}

std::string totals_text(const json& summary) {
  table_rows rows;
  for (const json& each : summary.at("settings")) {
    rows.push_back({"settings", each.get<std::string>()});
  }
  const uint64_t processes = count(summary, "processes");
  rows.push_back({"contexts", fmt::format("{} in {} process{}", count(summary, "contexts"),
                                          processes, processes == 1 ? "" : "es")});
  const bool is_live = summary.contains("pid");
  if (is_live) rows.push_back({"CPU budget", figure(summary, "cpu_budget")});
  rows.push_back({"time", time_text(summary)});
  if (!is_live) rows.push_back({"energy", energy_text(summary)});
  rows.push_back({"commits", figure(summary, "commits")});
  const uint64_t aborts = count(summary, "aborts");
  const uint64_t attempts =
      aborts + count(summary, "commits") + count(summary, "cancels") + count(summary, "retries");
  rows.push_back({"aborts", aborts == 0
                                ? "0"
                                : fmt::format("{} ({:.3g}% of attempts): {}", aborts,
                                              100.0 * aborts / attempts, causes_of(summary))});
  for (const char* key : {"cancels", "retries"}) {
    if (count(summary, key) != 0) rows.push_back({key, figure(summary, key)});
  }
  const double waited = summary.at("wait_seconds");
  rows.push_back({"waits", figure(summary, "waits") +
                               (waited > 0 ? ", " + scaled(waited, "s") + " in all" : "")});
  if (!is_live) rows.push_back({"migrations", figure(summary, "migrations")});
  if (summary.at("module").get<bool>()) {
    rows.push_back({"grants", fmt::format("{}, of which {} ran out", count(summary, "grants"),
                                          count(summary, "expiries"))});
    rows.push_back({"preemptions", figure(summary, "preemptions") + " inside sections"});
    rows.push_back({"demotions", figure(summary, "demotions")});
  } else {
    rows.push_back({"grants", figure(summary, "grants") + " (no module)"});
  }
  for (const json& each : summary.at("fallbacks")) {
    rows.push_back({"fallback", each.get<std::string>()});
  }
  for (const auto& [what, number] : summary.at("left_out").items()) {
    if (number != 0) rows.push_back({"left out", number.dump() + " " + what + ": too many"});
  }
  return format_table(rows);
}

std::string sites_text(const json& sites) {
  if (sites.empty()) return "";
  table_rows rows{{"call site", "source", "commonest cause", "commits", "aborts", "caused"}};
  for (size_t index = 0; index < std::min(sites.size(), most_rows); ++index) {
    const json& site = sites[index];
    const std::string name = words(site, "name");
    rows.push_back({shortened(name.empty() ? words(site, "function") : name), words(site, "source"),
                    commonest_cause(site), figure(site, "commits"), figure(site, "aborts"),
                    figure(site, "aborts_caused")});
  }
  const std::string more =
      sites.size() > most_rows ? fmt::format("and {} more\n", sites.size() - most_rows) : "";
  return "\n" + format_table(rows, 3) + more;
}

std::string threads_text(const json& threads) {
  if (threads.empty()) return "";
  table_rows rows{{"thread", "commits", "aborts", "waits", "waited"}};
  for (size_t index = 0; index < std::min(threads.size(), most_rows); ++index) {
    const json& each = threads[index];
    const double waited = each.at("wait_seconds");
    rows.push_back({words(each, "name"), figure(each, "commits"), figure(each, "aborts"),
                    figure(each, "waits"), waited > 0 ? scaled(waited, "s") : "0"});
  }
  return "\n" + format_table(rows, 1);
}

std::string variables_text(const json& summary) {
  const json& variables = summary.at("variables");
  if (variables.empty()) return "";
  table_rows rows{{"variable", "where", "aborts"}};
  for (size_t index = 0; index < std::min(variables.size(), most_rows); ++index) {
    const json& each = variables[index];
    const uint64_t offset = count(each, "hottest_offset");
    std::string where;
    if (!each.at("static").get<bool>() && !each.at("named").get<bool>()) {
      where = "heap or stack";
    } else if (count(each, "addresses") > 1) {
      where = fmt::format("{} addresses, most at +{} ({})", count(each, "addresses"), offset,
                          count(each, "hottest_aborts"));
    } else if (offset != 0) {
      where = fmt::format("at +{}", offset);
    }
    rows.push_back({shortened(words(each, "name")), where, figure(each, "aborts")});
  }
  if (count(summary, "aborts_without_address") != 0) {
    rows.push_back({"(no address known)", "", figure(summary, "aborts_without_address")});
  }
  return "\n" + format_table(rows, 2);
}

std::string locks_text(const json& summary) {
  const json& locks = summary.at("locks");
  if (locks.empty()) return "";
  table_rows rows{{"lock", "taken in", "waits", "waited", "preempted"}};
  for (size_t index = 0; index < std::min(locks.size(), most_rows); ++index) {
    const json& each = locks[index];
    rows.push_back({shortened(words(each, "name")), lock_caller_text(each), figure(each, "waits"),
                    scaled(each.at("wait_seconds").get<double>(), "s"),
                    summary.at("module").get<bool>() ? figure(each, "preemptions") : "-"});
  }
  return "\n" + format_table(rows, 2);
}

}  // namespace

std::string summary_text(const json& summary) {
  if (count(summary, "processes") == 0) return "";
  return totals_text(summary) + threads_text(summary.at("threads")) +
         sites_text(summary.at("sites")) + variables_text(summary) + locks_text(summary);
}

}  // namespace tmsched::tools
