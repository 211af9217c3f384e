// SPDX-License-Identifier: MIT
// tmsched bench: sweeps of the workloads, or of a user's program.
#include <algorithm>
#include <exception>

#include "tools/bench/comparison.hpp"
#include "tools/bench/delivery.hpp"
#include "tools/bench/plan.hpp"
#include "tools/bench/resuming.hpp"
#include "tools/bench/runner.hpp"
#include "tools/command/plugins.hpp"
#include "tools/common/files.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {
namespace {

constexpr option options[] = {
    {"-w,--workload", "LIST", "Workloads, with parameters",
     "bank,rbtree,list,hash,forest,spinlock"},
    {"--program", "NAME=COMMAND", "A program instead of workloads; may be repeated"},
    {"--time-from", "[NAME=]REGEX",
     "Take the seconds that it prints, in parentheses, for its time"},
    {"--expect", "[NAME=]REGEX", "Fail a run whose output has no match"},
    {"-t,--threads", "LIST", "Thread counts (default: 1, the CPU budget, and 8 times that)"},
    {"-r,--runtime", "LIST", "tmsched, tmsched-itm, libitm, mutex, or the path of a libitm"},
    {"-s,--scheduler", "LIST", "Schedulers"},
    {"--cm", "LIST", "Contention managers"},
    {"--wait", "LIST", "Ways to wait"},
    {"--algorithm", "LIST", "Algorithms"},
    {"--kernel", "LIST", "Use of the module; off,require compares without and with it"},
    {"--cpus", "LIST", "CPU budgets"},
    {"--preset", "LIST", "none, or classic for the settings of the literature"},
    {"--with-defaults", nullptr, "Add a row with every setting at its default"},
    plugin_option,
    {"--locks", nullptr, "Run each on the system's locks, and on those of run --locks"},
    {"--hogs", "LIST", "Numbers of other processes that compete for the CPUs", "0"},
    {"--seconds", "SECONDS", "Length of one run of a workload", "0.3"},
    {"--repeats", "N", "Runs of each combination", "3"},
    {"--seed", "N", "Seed of the workloads and of the order of runs", "1"},
    {"--timeout", "SECONDS", "Fail a run this late (default: 60, or 3600 for a program)"},
    {"--resume", nullptr, "Go on with the sweep in the file of --save"},
    {"--columns", "LIST", "Metrics to show beside the speed, by their names in JSON"},
    {"--baseline", "ROW", "Compare speeds with this row: a scheduler, a runtime, or key=value,..."},
    {"--json", nullptr, "Print JSON instead of the table"},
    {"--save", "FILE", "Also write the JSON to a file"},
    {"--html", "FILE", "Also write a page with plots"},
    {"--csv", "FILE", "Also write a table for a spreadsheet"},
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
  std::vector<program> programs = programs_from(given);
  const bool program = !programs.empty();
  if (program && given.has("--seconds")) throw usage_error("--seconds does not apply to a program");
  const double usual_timeout = program ? 3600 : 60;
  return {std::move(programs),
          given.number("--seconds", 0.001, 86'400),
          given.has("--timeout") ? given.number("--timeout", 0.001, 1e6) : usual_timeout,
          static_cast<unsigned>(given.integer("--repeats", 1, 10'000)),
          static_cast<unsigned>(given.integer("--seed", 0, 1'000'000'000)),
          !given.has("--quiet")};
}

void check_outputs(const arguments& given) {
  for (const char* flag : {"--save", "--html", "--csv"}) {
    if (given.has(flag)) check_writable(given.text(flag));
  }
  for (const std::string output : {"--html", "--csv"}) {
    for (const std::string flag : {"--save", "--from", "--csv"}) {
      if (output != flag && same_file(given.text(output), given.text(flag))) {
        throw usage_error(output + " and " + flag + " name the same file");
      }
    }
  }
  if (given.has("--resume") && !given.has("--save"))
    throw usage_error("--resume needs --save FILE");
}

int bench(const arguments& given) {
  check_outputs(given);
  delivery out(given);
  if (given.has("--from")) {
    results all = saved_results(given);
    if (given.has("--baseline")) {
      all.baseline = given.text("--baseline");
      check_baseline(all);
    }
    out.write_files(all);
    out.print(all);
    return out.finish() ? 0 : 1;
  }
  use_plugins(given.each("--plugin"));
  const procedure how = procedure_from(given);
  results all{describe_method(how), plan(given, how.programs), given.text("--baseline")};
  check_baseline(all);
  if (given.has("--resume")) resume(all, given.text("--save"));
  for (const bench_case& one : all.cases) {
    if (one.variant.contains("kernel") && one.variant.at("kernel") == "require") require_module();
  }
  std::exception_ptr failure;
  int interruption = 0;
  {
    held_signals signals(held_signals::terminating);  // until the files are written
    try {
      checkpoints saving(given.text("--save"));
      measure_all(all.cases, how, signals, [&] { saving.offer(all); });
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    all = measured_part(std::move(all));
    if (!all.cases.empty()) out.write_files(all);
    signals.take_pending();
    interruption = signals.interruption();
  }
  if (!all.cases.empty()) out.print(all);
  if (interruption != 0) die_by(interruption);
  if (failure) std::rethrow_exception(failure);
  if (!out.finish()) return 1;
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
    "of its workload and threads. In a program's arguments, {threads} is the thread count. "
    "COMMAND\n"
    "is split into words as by a shell, but run by none.\n"
    "\n"
    "  tmsched bench -w bank,rbtree -t 1,2,16 -r libitm,mutex,tmsched --html bench.html\n"
    "  tmsched bench -w spinlock -t 16 --kernel off,require\n"
    "  tmsched bench -w forest:hot=suicide/polka:cold=suicide/polka -s none\n"
    "  tmsched bench --locks -w pthread-mutex,pthread-spin,omp-barrier -t 2,16\n"
    "  tmsched bench --preset classic -s none,ats --program 'a=./a -t {threads}' --program b=./b\n"
    "  tmsched bench -t 1,8 -- ./solver --jobs {threads}",
    "[-- PROGRAM [ARGUMENT]...]"};

}  // namespace tmsched::tools
