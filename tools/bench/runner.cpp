// SPDX-License-Identifier: MIT
#include "tools/bench/runner.hpp"

#include <fmt/format.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <numeric>
#include <random>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/plugins.hpp"
#include "tools/bench/launcher.hpp"
#include "tools/bench/report.hpp"
#include "tools/command/command.hpp"
#include "tools/common/energy.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

// One changing line on a terminal; elsewhere a line for each round.
class progress {
 public:
  progress(const procedure& how, size_t cases) : how_(how), cases_(cases) {}
  ~progress() { clear(); }

  void show(unsigned round, size_t index, const bench_case& one) const {
    if (!how_.show_progress) return;
    if (terminal_) {
      // Not fmt::print, which throws once the terminal is gone.
      fprintf(stderr, "\r\033[K[%zu/%zu] %s", round * cases_ + index + 1, how_.repeats * cases_,
              fmt::format("{:.60}", printable(name_of(one))).c_str());
    } else if (index == 0) {
      tell(fmt::format("round {} of {}, {} runs each", round + 1, how_.repeats, cases_));
    }
  }

  void clear() const {
    if (how_.show_progress && terminal_) fputs("\r\033[K", stderr);
  }

 private:
  const procedure& how_;
  const size_t cases_;
  const bool terminal_ = isatty(STDERR_FILENO) != 0;
};

}  // namespace

// Each round runs every case once, in a new order, so that a drift of the machine's speed, or what
// one run leaves to the next, falls on all cases alike.
void measure_all(std::vector<bench_case>& cases, const procedure& how, held_signals& signals,
                 const std::function<void()>& after_run) {
  launcher runs(how, signals);
  const progress display(how, cases.size());
  std::vector<size_t> order(cases.size());
  std::iota(order.begin(), order.end(), 0);
  std::minstd_rand random(how.seed);
  for (unsigned round = 0; round < how.repeats; ++round) {
    std::ranges::shuffle(order, random);
    for (size_t i = 0; i < order.size(); ++i) {
      bench_case& one = cases[order[i]];
      display.show(round, i, one);
      if (!one.error.empty() || one.runs() > round) continue;
      const run_result run = runs.run(one, how.seed + round);
      if (signals.interruption() != 0) return;
      for (const auto& [name, value] : run.figures) one.samples[name].push_back(value);
      if (!run.error.empty() || !run.remark.empty()) display.clear();
      if (!run.remark.empty()) tell(name_of(one) + ": " + run.remark);
      if (!run.error.empty()) {
        tell(name_of(one) + " failed: " + run.error);
        one.error = run.error;
        one.timed_out_after = run.timed_out_after;
        one.samples.clear();  // the speed of a wrong result means nothing
      }
      after_run();
    }
  }
}

text_pairs describe_method(const procedure& how) {
  utsname system{};
  uname(&system);
  const time_t now = time(nullptr);
  char date[32];
  strftime(date, sizeof date, "%FT%TZ", gmtime(&now));
  energy_meter meter;
  meter.read();
  text_pairs method{
      {"tmsched", TMSCHED_VERSION}, {"date", date},
      {"cpu", cpu_name()},          {"cpu_budget", std::to_string(platform::cpu_budget())},
      {"kernel", system.release},   {"module", kernel::connect().present ? "present" : "absent"},
      {"energy", meter.status()},   {"repeats", std::to_string(how.repeats)}};
  if (const char* const plugins = getenv(plugins_variable)) method.emplace_back("plugins", plugins);
  if (how.programs.empty()) {
    method.emplace_back("seconds", fmt::format("{:g}", how.seconds));
    method.emplace_back("seed", std::to_string(how.seed));
  }
  return method;
}

}  // namespace tmsched::tools
