// SPDX-License-Identifier: MIT
// tmsched run: an already built program, on tmsched.
#include <cerrno>
#include <cstring>

#include "libtmsched/settings.hpp"
#include "tools/command/command.hpp"
#include "tools/common/files.hpp"
#include "tools/common/installation.hpp"
#include "tools/common/process.hpp"
#include "tools/run/drop_in.hpp"

namespace tmsched::tools {
namespace {

// The settings from the flags. Refuses here whatever would stop the program midway.
text_pairs settings_environment(const arguments& given) {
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

outcome supervise(const arguments& given, held_signals& signals) {
  const std::string& program = given.operands[0];
  invocation call{given.operands, settings_environment(given)};
  const auto add = [&](const text_pairs& more) {
    call.environment.insert(call.environment.end(), more.begin(), more.end());
  };
  add(drop_in_environment(parent_of(private_file("libitm.so.1")), linkage_of(program)));
  const temporary_directory scratch;
  const use_marker marker(scratch.path());
  add({marker.variable()});

  outcome result = signals.run_attached(call);
  if (result.start_error != 0) {
    tell("cannot run " + program + ": " + strerror(result.start_error));
    result.exit_code = result.start_error == ENOENT ? 127 : 126;  // as in a shell
  } else if (!marker.used()) {
    tell(explain_unused(program));
  }
  return result;
}

int run(const arguments& given) {
  if (given.operands.empty()) throw usage_error("run needs a program: tmsched run -- PROGRAM");
  held_signals signals(held_signals::all);
  const outcome result = supervise(given, signals);
  if (result.signal != 0) die_by(result.signal);
  // Signals that came too late for the program must not change its exit code.
  _Exit(result.exit_code);
}

constexpr option options[] = {
    {"-s,--scheduler", "VALUE", "The scheduler; tmsched list shows the values"},
    {"--cm", "VALUE", "The contention manager"},
    {"--wait", "VALUE", "How threads wait"},
    {"--algorithm", "VALUE", "The STM's algorithm"},
    {"--kernel", "VALUE", "Use of the module: auto, off or require"},
    {"--cpus", "N", "The CPU budget, instead of the measured one"},
};

}  // namespace

extern const command run_command{
    "run",
    "Run a program on tmsched",
    options,
    run,
    "The program is one built with gcc -fgnu-tm, or linked with libtmsched. Its arguments,\n"
    "streams, signals and exit code pass through. An option overrides its TMSCHED_ variable.\n"
    "\n"
    "  tmsched run --scheduler ats --stats -- ./server --port 8080",
    "-- PROGRAM [ARGUMENT]..."};

}  // namespace tmsched::tools
