// SPDX-License-Identifier: MIT
// tmsched bench: sweeps of the workloads, or of a user's program.
#include <algorithm>
#include <cstdio>
#include <set>

#include "tools/bench/html.hpp"
#include "tools/bench/metrics.hpp"
#include "tools/bench/plan.hpp"
#include "tools/bench/report.hpp"
#include "tools/bench/runner.hpp"
#include "tools/common/files.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {
namespace {

constexpr option options[] = {
    {"-w,--workload", "LIST", "Workloads, with parameters",
     "bank,rbtree,list,hash,forest,spinlock"},
    {"-t,--threads", "LIST", "Thread counts (default: 1, the CPU budget, and 8 times that)"},
    {"-r,--runtime", "LIST", "tmsched, tmsched-itm, libitm, mutex, or the path of a libitm"},
    {"-s,--scheduler", "LIST", "Schedulers"},
    {"--cm", "LIST", "Contention managers"},
    {"--wait", "LIST", "Ways to wait"},
    {"--algorithm", "LIST", "Algorithms"},
    {"--kernel", "LIST", "Use of the module; off,require compares without and with it"},
    {"--cpus", "LIST", "CPU budgets"},
    {"--hogs", "LIST", "Numbers of other processes that compete for the CPUs", "0"},
    {"--seconds", "SECONDS", "Length of one run of a workload", "0.3"},
    {"--repeats", "N", "Runs of each combination", "3"},
    {"--seed", "N", "Seed of the workloads and of the order of runs", "1"},
    {"--timeout", "SECONDS", "Fail a run this late (default: 60, or 3600 for a program)"},
    {"--columns", "LIST", "Metrics to show beside the speed, by their names in JSON"},
    {"--json", nullptr, "Print JSON instead of the table"},
    {"--save", "FILE", "Also write the JSON to a file"},
    {"--html", "FILE", "Also write a page with plots"},
    {"--from", "FILE", "Report saved results instead of measuring"},
    {"-q,--quiet", nullptr, "Show no progress"},
};

results saved_results(const arguments& given) {
  for (const option& each : options) {
    const std::string flag = long_flag(each);
    if (flag == "--columns") break;  // this one and the rest are about the report
    if (given.has(flag)) throw usage_error("--from measures nothing, so it cannot go with " + flag);
  }
  if (!given.operands.empty()) throw usage_error("give --from or a program, not both");
  return read_results(given.text("--from"));
}

procedure procedure_from(const arguments& given) {
  const bool program = !given.operands.empty();
  if (program && given.has("--seconds")) throw usage_error("--seconds does not apply to a program");
  const double usual_timeout = program ? 3600 : 60;
  return {given.operands,
          given.number("--seconds", 0.001, 86'400),
          given.has("--timeout") ? given.number("--timeout", 0.001, 1e6) : usual_timeout,
          static_cast<unsigned>(given.integer("--repeats", 1, 10'000)),
          static_cast<unsigned>(given.integer("--seed", 0, 1'000'000'000)),
          !given.has("--quiet")};
}

// Only the results tell which figures a workload adds, so a wrong name must not lose them.
std::vector<std::string> columns_from(const arguments& given, const results& all) {
  if (!given.has("--columns")) return {};
  std::set<std::string> known;
  for (const metric& each : known_metrics()) known.insert(each.name);
  for (const bench_case& one : all.cases) {
    for (const auto& [name, samples] : one.samples) known.insert(name);
  }
  std::vector<std::string> columns = given.list("--columns");
  for (const std::string& name : columns) {
    if (known.contains(name)) continue;
    tell("there is no metric '" + name + "'; they are " + join({known.begin(), known.end()}, ", "));
  }
  return columns;
}

void report(const results& all, const arguments& given) {
  const std::vector<std::string> columns = columns_from(given, all);
  // The files come first, as a reader of the output may have gone; and no failure skips the rest.
  std::string failure;
  const auto write = [&](const std::string& path, const std::string& content) {
    try {
      write_file(path, content);
    } catch (const std::exception& error) {
      failure = error.what();
    }
  };
  if (given.has("--save")) write(given.text("--save"), results_json(all));
  if (given.has("--html")) write(given.text("--html"), html_report(all, columns));
  fputs((given.has("--json") ? results_json(all) : text_report(all, columns)).c_str(), stdout);
  if (!failure.empty()) throw std::runtime_error(failure);
}

void check_outputs(const arguments& given) {
  for (const char* flag : {"--save", "--html"}) {
    if (given.has(flag)) check_writable(given.text(flag));
  }
  for (const std::string flag : {"--save", "--from"}) {
    if (same_file(given.text("--html"), given.text(flag))) {
      throw usage_error("--html and " + flag + " name the same file");
    }
  }
}

int bench(const arguments& given) {
  check_outputs(given);
  if (given.has("--from")) {
    report(saved_results(given), given);
    return 0;
  }
  const procedure how = procedure_from(given);
  results all{describe_method(how), plan(given)};
  for (const bench_case& one : all.cases) {
    if (one.variant.contains("kernel") && one.variant.at("kernel") == "require") require_module();
  }
  const int interruption = measure_all(all.cases, how);
  std::erase_if(all.cases, [](auto& one) { return one.samples.empty() && one.error.empty(); });
  if (!all.cases.empty()) report(all, given);
  if (interruption != 0) die_by(interruption);
  return std::ranges::all_of(all.cases, &std::string::empty, &bench_case::error) ? 0 : 1;
}

}  // namespace

extern const command bench_command{
    "bench",
    "Compare schedulers, runtimes and thread counts, on workloads or on a program",
    options,
    bench,
    "Every combination of the lists runs in a process of its own, in interleaved rounds, and\n"
    "checks its invariant. A LIST is values with commas between them, or all; key=1/2 stands for\n"
    "both values. tmsched list shows the values. The column speed compares a row with the first\n"
    "of its workload and threads. In a program's arguments, {threads} is the thread count.\n"
    "\n"
    "  tmsched bench -w bank,rbtree -t 1,2,16 -r libitm,mutex,tmsched --html bench.html\n"
    "  tmsched bench -w spinlock -t 16 --kernel off,require\n"
    "  tmsched bench -w forest:hot=suicide/polka:cold=suicide/polka -s none\n"
    "  tmsched bench -t 1,8 -- ./solver --jobs {threads}",
    "[-- PROGRAM [ARGUMENT]...]"};

}  // namespace tmsched::tools
