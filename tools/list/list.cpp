// SPDX-License-Identifier: MIT
// tmsched list: the values that each setting takes, and the workloads.
#include <fmt/format.h>

#include "libtmsched/settings.hpp"
#include "tools/bench/catalogue.hpp"
#include "tools/command/plugins.hpp"
#include "tools/common/json.hpp"
#include "tools/common/table.hpp"

namespace tmsched::tools {
namespace {

json describe(const choice& which) {
  json parameters = json::array();
  for (const parameter& each : which.parameters) {
    json entry{{"key", each.key}, {"default", each.fallback}, {"help", each.help}};
    if (each.words != nullptr) {
      entry["values"] = split(each.words, '|');
    } else {
      entry["least"] = each.lowest;
      entry["most"] = each.highest;
    }
    parameters.push_back(entry);
  }
  return {{"name", which.name}, {"summary", which.summary}, {"parameters", parameters}};
}

json describe(const known_workload& which) {
  json parameters = json::array();
  for (const auto& [key, value] : which.defaults.values) {
    parameters.push_back({{"key", key}, {"default", value}});
  }
  return {{"name", which.defaults.name}, {"summary", which.summary}, {"parameters", parameters}};
}

json choices_of(const std::string& kind) {
  json found = json::array();
  std::string kinds;
  for (const setting& each : all_settings()) {
    if (each.known == nullptr) continue;
    kinds += each.name + std::string(", ");
    if (each.name != kind) continue;
    for (const choice* which : each.known()) found.push_back(describe(*which));
    return found;
  }
  if (kind != "workload") {
    throw usage_error("cannot list '" + kind + "'; the kinds are " + kinds + "workload");
  }
  for (const known_workload& which : known_workloads()) found.push_back(describe(which));
  return found;
}

void print(const std::string& kind, const json& found) {
  table_rows rows;
  for (const json& entry : found) {
    rows.push_back({"", entry["name"], entry["summary"]});
    std::string bare;
    for (const json& each : entry["parameters"]) {
      const std::string assignment = ':' + each.value("key", "") + '=' + each.value("default", "");
      if (!each.contains("help")) {
        bare += assignment;
        continue;
      }
      std::string help = each["help"];
      if (each.contains("values")) help += " (" + join(each["values"], ", ") + ")";
      rows.push_back({"", "", "  " + assignment + "  " + help});
    }
    if (!bare.empty()) rows.push_back({"", "", "  " + bare});
  }
  fmt::print("--{}\n{}\n", kind, format_table(rows));
}

int list(const arguments& given) {
  // The parser stops at the first operand, and users put options after it too.
  std::vector<std::string> kinds, plugins = given.each("--plugin");
  bool as_json = given.has("--json");
  for (auto word = given.operands.begin(); word != given.operands.end(); ++word) {
    const std::string& each = *word;
    as_json |= each == "--json";
    if (each == "--json") continue;
    if (each == "--plugin" && word + 1 != given.operands.end()) {
      plugins.push_back(*++word);
      continue;
    }
    std::string kind = normalized(each);
    if (kind.ends_with('s')) kind.pop_back();
    kinds.push_back(kind);
  }
  use_plugins(plugins);
  if (kinds.empty())
    kinds = {"scheduler", "cm", "wait", "algorithm", "kernel", "preset", "workload"};
  json all;
  for (const std::string& kind : kinds) all[kind] = choices_of(kind);
  if (as_json) {
    print_json(all);
    return 0;
  }
  for (const auto& [kind, found] : all.items()) print(kind, found);
  return 0;
}

constexpr option options[] = {{"--json", nullptr, "Print JSON"}, plugin_option};

}  // namespace

extern const command list_command{
    "list",
    "Show the schedulers, contention managers, waits, algorithms and workloads",
    options,
    list,
    "A KIND is scheduler, cm, wait, algorithm, kernel, preset or workload. The first value of a\n"
    "setting is its default. A value is written name or name:key=value:key=value.",
    "[KIND]..."};

}  // namespace tmsched::tools
