// SPDX-License-Identifier: MIT
// tmsched info: each ability, present or why not and the fix.
#include <fmt/format.h>
#include <sys/utsname.h>

#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/settings.hpp"
#include "tools/command/plugins.hpp"
#include "tools/common/json.hpp"
#include "tools/common/table.hpp"
#include "tools/info/abilities.hpp"

namespace tmsched::tools {
namespace {

json survey() {
  use_plugins({});
  std::string error;
  const std::optional<settings> chosen = read_settings(error);
  if (!chosen) throw usage_error(error);
  utsname system{};
  uname(&system);
  json facts{{"version", TMSCHED_VERSION},
             {"kernel", system.release},
             {"cpus", platform::allowed_cpus().size()},
             {"cpu_budget", chosen->cpus},
             {"settings",
              {{"scheduler", chosen->scheduler.text()},
               {"cm", chosen->manager.text()},
               {"wait", chosen->wait.text()},
               {"algorithm", chosen->algorithm.text()},
               {"kernel", chosen->kernel.text()},
               {"preset", chosen->preset.text()}}}};
  for (const ability& each : abilities()) {
    json& entry = facts["abilities"][each.name];
    entry = {{"present", each.present}, {"detail", each.detail}};
    if (each.present) continue;
    entry["reason"] = each.reason;
    entry["fix"] = each.fix;
    entry["without"] = each.without;
  }
  return facts;
}

void print(const json& facts) {
  fmt::print("tmsched {} on Linux {}, with a CPU budget of {} of {} CPUs\n\n", TMSCHED_VERSION,
             facts["kernel"].get<std::string>(), facts["cpu_budget"].get<int>(),
             facts["cpus"].get<int>());
  table_rows rows;
  const std::string module_reason = facts["abilities"]["module"].value("reason", "");
  for (const auto& [name, entry] : facts["abilities"].items()) {
    const bool same_reason = name != "module" && entry.value("reason", "none") == module_reason;
    rows.push_back({name, entry["present"] ? "yes" : "no",
                    entry.value("detail", "") + (same_reason ? " (needs the module)" : "")});
    if (entry["present"]) continue;
    if (!same_reason) {
      rows.push_back({"", "", "why: " + entry.value("reason", "")});
      rows.push_back({"", "", "fix: " + entry.value("fix", "")});
    }
    if (entry["without"] != "") rows.push_back({"", "", "now: " + entry.value("without", "")});
  }
  fmt::print("{}\n", format_table(rows));
  rows.clear();
  for (const auto& [name, value] : facts["settings"].items()) rows.push_back({name, value});
  fmt::print("{}", format_table(rows));
}

int info(const arguments& given) {
  (given.has("--json") ? print_json : print)(survey());
  return 0;
}

constexpr option options[] = {{"--json", nullptr, "Print JSON"}};

}  // namespace

extern const command info_command{
    "info", "Show what works on this machine, and how to get what does not", options, info,
    "The module is optional: every program runs without it. The settings shown are those that a\n"
    "program started from this environment would have."};

}  // namespace tmsched::tools
