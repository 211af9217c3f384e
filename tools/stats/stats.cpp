// SPDX-License-Identifier: MIT
// tmsched stats: the totals of a running process.
#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>

#include "libtmsched/kernel/client.hpp"
#include "tools/command/command.hpp"
#include "tools/common/files.hpp"
#include "tools/observe/summary.hpp"
#include "tools/observe/words.hpp"
#include "tools/stats/prometheus.hpp"
#include "tools/top/census.hpp"
#include "tools/top/proc.hpp"

namespace tmsched::tools {
namespace {

// The service manager knows only `tmsched run --stats`, whose child is the program.
std::string hint_at_children(uint32_t pid) {
  std::ifstream children(proc::directory_of(pid) + "/task/" + std::to_string(pid) + "/children");
  for (uint32_t child = 0; children >> child;) {
    if (totals_reader::open(child) != nullptr) return fmt::format("; its child {} has", child);
  }
  return "";
}

[[noreturn]] void explain_missing_totals(uint32_t pid, bool has_threads) {
  const std::string who = "process " + std::to_string(pid);
  // Listing the descriptors is sometimes allowed where following them is not.
  const int program = open((proc::directory_of(pid) + "/exe").c_str(), O_PATH | O_CLOEXEC);
  if (program < 0 && errno == EACCES) {
    throw std::runtime_error("only root and those who may trace " + who + " see its totals");
  }
  if (program < 0) throw std::runtime_error("there is no " + who + ", or it runs no program");
  close(program);
  if (has_threads) {
    throw std::runtime_error(who +
                             " shows no totals: its libtmsched is older than 1.1.0, or it has "
                             "closed their descriptor and run no transaction since");
  }
  throw std::runtime_error(who +
                           " has not used tmsched, or has closed the descriptor of its totals and "
                           "run no transaction since" +
                           hint_at_children(pid));
}

json live_costs(uint32_t pid) {
  constexpr size_t user_time = 11, system_time = 12, start_time = 19;  // counted from the state
  std::vector<std::string> fields = proc::state_in(proc::directory_of(pid));
  fields.resize(start_time + 1);
  const auto seconds_in = [&](size_t field) {
    return strtod(fields[field].c_str(), nullptr) / static_cast<double>(sysconf(_SC_CLK_TCK));
  };
  timespec since_boot{};
  clock_gettime(CLOCK_BOOTTIME, &since_boot);
  return costs_of(static_cast<double>(since_boot.tv_sec) +
                      static_cast<double>(since_boot.tv_nsec) / second - seconds_in(start_time),
                  seconds_in(user_time) + seconds_in(system_time),
                  "unavailable: only tmsched run --stats measures it", std::nullopt);
}

void add_counts(const process_totals& totals, json& stats) {
  uint64_t aborts = 0;
  json causes = json::object();
  for (size_t why = 0; why < observe::causes; ++why) {
    aborts += totals.aborts_by_cause[why];
    if (totals.aborts_by_cause[why] != 0) causes[cause_names[why]] = totals.aborts_by_cause[why];
  }
  stats.update({{"commits", totals.counts.commits},
                {"cancels", totals.cancels},
                {"retries", totals.retries},
                {"aborts", aborts},
                {"aborts_by_cause", causes},
                {"contexts", totals.about.contexts},
                {"waits", totals.waits},
                {"wait_seconds", static_cast<double>(totals.wait_ns) / second},
                {"grants", totals.counts.grants},
                {"expiries", totals.counts.expiries},
                {"preemptions", totals.counts.preemptions},
                {"demotions", totals.counts.demotions}});
}

// Those of `run --stats` that need a recording.
void add_unrecorded_fields(json& stats) {
  for (const char* const key : {"sites", "threads", "variables", "locks"})
    stats[key] = json::array();
  stats.update({{"migrations", nullptr},
                {"aborts_without_address", stats.at("aborts")},
                {"left_out", {{"processes", 0}, {"contexts", 0}, {"lock_waits", 0}}}});
}

json stats_of(uint32_t pid) {
  const census found = take_census(pid);
  const auto process = found.processes.find(pid);
  if (process == found.processes.end()) explain_missing_totals(pid, false);
  const std::optional<process_totals>& totals = process->second.totals;
  if (!totals) explain_missing_totals(pid, true);
  if (const kernel::status& module = kernel::connect();
      totals->threads_in_module != 0 && !module.present) {
    throw std::runtime_error(fmt::format("the module has the counts of process {}, but {}: {}", pid,
                                         module.reason, module.fix));
  }
  std::string why(totals->about.why_no_module.get());
  const bool has_module =
      totals->threads_in_module != 0 || (totals->threads_without_module == 0 && why.empty());
  if (has_module) why.clear();
  if (!has_module && why.empty())
    why = "its threads take the module up with their next transactions";

  json stats{{"format", "tmsched-stats"},
             {"version", 1},
             {"pid", pid},
             {"name", process->second.name},
             {"library_version", totals->about.version.get()}};
  stats.update(live_costs(pid));
  add_counts(*totals, stats);
  stats.update({{"processes", 1},
                {"attached_threads", totals->threads_in_module + totals->threads_without_module},
                {"settings", json::array({totals->about.settings.get()})},
                {"cpu_budget", totals->about.cpu_budget},
                {"module", has_module},
                {"why_no_module", why},
                {"fallbacks", has_module ? json::array() : json::array({"no module: " + why})}});
  add_unrecorded_fields(stats);
  return stats;
}

int show_stats(const arguments& given) {
  // The parser stops at the first operand, and users put options after it too.
  bool as_json = given.has("--json"), as_prometheus = given.has("--prometheus");
  std::vector<std::string> rest = given.operands;
  as_json |= std::erase(rest, "--json") != 0;
  as_prometheus |= std::erase(rest, "--prometheus") != 0;
  if (rest.size() != 1) throw usage_error("stats needs one process: tmsched stats PID");
  if (as_json && as_prometheus) throw usage_error("--json and --prometheus exclude each other");
  const auto pid = static_cast<uint32_t>(parse_integer(rest[0], "PID", 1, INT32_MAX));
  const json stats = stats_of(pid);
  if (as_json) {
    print_json(stats);
  } else if (as_prometheus) {
    fmt::print("{}", prometheus_text(stats));
  } else {
    fmt::print("{} (pid {}), on libtmsched {} {} the module\n\n{}",
               printable(stats.at("name").get<std::string>()), pid,
               printable(stats.at("library_version").get<std::string>()),
               stats.at("module").get<bool>() ? "with" : "without", summary_text(stats));
  }
  return 0;
}

constexpr option options[] = {
    {"--json", nullptr, "Print JSON, with the keys of run --stats"},
    {"--prometheus", nullptr, "Print Prometheus's text format"},
};

}  // namespace

extern const command stats_command{
    "stats",
    "Show the totals of a running process",
    options,
    show_stats,
    "The totals only rise, and include threads that have ended. The process needs no option for\n"
    "this, and does not notice it. You must be root, or allowed to trace it.\n"
    "\n"
    "  tmsched stats --prometheus 4711",
    "PID"};

}  // namespace tmsched::tools
