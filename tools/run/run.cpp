// SPDX-License-Identifier: MIT
// tmsched run: an already built program, on tmsched.
#include <cerrno>
#include <cstring>

#include "libtmsched/settings.hpp"
#include "tools/command/plugins.hpp"
#include "tools/common/files.hpp"
#include "tools/common/installation.hpp"
#include "tools/common/process.hpp"
#include "tools/run/drop_in.hpp"
#include "tools/run/reporting.hpp"

namespace tmsched::tools {
namespace {

// The settings from the flags. Refuses here whatever would stop the program midway.
text_pairs settings_environment(const arguments& given) {
  use_plugins(given.each("--plugin"));
  text_pairs environment;
  for (const setting& each : all_settings()) {
    const std::string flag = std::string("--") + each.name;
    if (!given.has(flag)) continue;
    if (const auto why = check_setting(each.name, given.text(flag))) {
      throw usage_error(flag + ": " + *why);
    }
    override_setting(each.name, given.text(flag));
    environment.emplace_back(each.variable, given.text(flag));
  }
  std::string error;
  const std::optional<settings> chosen = read_settings(error);
  if (!chosen) throw usage_error(error);
  if (chosen->kernel.name() == "require") require_module();
  return environment;
}

int refuse_to_start(const std::string& program, int error) {
  tell("cannot run " + program + ": " + strerror(error));
  return error == ENOENT ? 127 : 126;  // as in a shell
}

int run(const arguments& given) {
  if (given.operands.empty()) throw usage_error("run needs a program: tmsched run -- PROGRAM");
  const std::string& program = given.operands[0];
  const linkage linked = linkage_of(program);
  invocation call{given.operands, settings_environment(given)};
  for (const auto& variable : drop_in_environment(parent_of(private_file("libitm.so.1")), linked)) {
    call.environment.push_back(variable);
  }
  if (given.has("--locks")) preload_locks(call.environment);
  check_report_options(given);

  if (!wants_report(given)) {
    const std::string obstacle = obstacle_in(linked, given.has("--locks"));
    if (!obstacle.empty())
      tell(program + " uses tmsched only if it is linked with it: " + obstacle);
    return refuse_to_start(program, become(call));
  }
  held_signals signals(held_signals::all);
  const outcome result = run_and_report(given, call, signals);
  if (result.start_error != 0) return refuse_to_start(program, result.start_error);
  if (result.signal != 0) die_by(result.signal);
  // Signals that came too late for the program must not change its exit code.
  _Exit(result.exit_code);
}

constexpr option options[] = {
    {"--locks", nullptr, "Also replace the locks and barriers of pthreads and OpenMP"},
    {"-s,--scheduler", "VALUE", "The scheduler; tmsched list shows the values"},
    {"--cm", "VALUE", "The contention manager"},
    {"--wait", "VALUE", "How threads wait"},
    {"--algorithm", "VALUE", "The STM's algorithm"},
    {"--kernel", "VALUE", "Use of the module: auto, off, require or observe"},
    {"--cpus", "N", "The CPU budget, instead of the measured one"},
    {"--preset", "VALUE", "none, or classic for the settings of the literature"},
    plugin_option,
    {"--stats", nullptr, "At exit, print commits, aborts, waits and energy to standard error"},
    {"--json", nullptr, "The statistics as JSON"},
    {"--stats-file", "FILE", "Write the statistics to a file instead"},
    {"--trace", "FILE", "Write a timeline that Perfetto opens"},
    {"--trace-events", "N", "The most events that the timeline holds", "500000"},
};

}  // namespace

extern const command run_command{
    "run",
    "Run a program on tmsched",
    options,
    run,
    "The program is one built with gcc -fgnu-tm, or linked with libtmsched; with --locks, any\n"
    "that uses pthreads or OpenMP. Its arguments, streams, signals and exit code pass through.\n"
    "Without --stats or --trace, the command becomes the program. An option overrides its\n"
    "TMSCHED_ variable.\n"
    "\n"
    "  tmsched run --locks --stats -- ./server\n"
    "  tmsched run --scheduler ats --stats -- ./server --port 8080",
    "-- PROGRAM [ARGUMENT]..."};

}  // namespace tmsched::tools
