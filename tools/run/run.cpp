// SPDX-License-Identifier: MIT
// tmsched run: an already built program, on tmsched.
#include <cerrno>
#include <cstdio>
#include <cstring>

#include "libtmsched/settings.hpp"
#include "tools/command/command.hpp"
#include "tools/common/files.hpp"
#include "tools/common/installation.hpp"
#include "tools/common/process.hpp"
#include "tools/observe/recording.hpp"
#include "tools/observe/summary.hpp"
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

bool wants_stats(const arguments& given) {
  return given.has("--stats") || given.has("--json") || given.has("--stats-file");
}

recording start_recording(const arguments& given) {
  for (const std::string flag : {"--stats-file", "--trace"}) {
    if (given.has(flag) && given.text(flag).empty()) throw usage_error(flag + " needs a file");
  }
  if (given.has("--trace-events") && !given.has("--trace")) {
    throw usage_error("--trace-events needs --trace FILE");
  }
  const long events = given.integer("--trace-events", 1, 100'000'000);
  if (given.has("--stats-file")) check_writable(given.text("--stats-file"));
  return {wants_stats(given), given.text("--trace"), static_cast<size_t>(events)};
}

void report(const arguments& given, const json& stats) {
  const std::string text = given.has("--json") ? json_text(stats) : summary_text(stats);
  if (given.has("--stats-file")) {
    write_file(given.text("--stats-file"), text);
  } else {
    fputs(text.c_str(), stderr);
  }
}

// One output that cannot be written costs neither the other, nor a failed program's exit code.
void finish_recording(const arguments& given, recording& record, outcome& program) {
  const auto attempt = [&](const auto& step) {
    try {
      step();
    } catch (const std::exception& error) {
      tell(error.what());
      if (program.succeeded()) program.exit_code = 1;
    }
  };
  attempt([&] {
    if (const std::string remark = record.finish(program); !remark.empty()) tell(remark);
  });
  if (wants_stats(given)) attempt([&] { report(given, record.report()); });
}

outcome supervise(const arguments& given, held_signals& signals) {
  const std::string& program = given.operands[0];
  invocation call{given.operands, settings_environment(given)};
  const auto add = [&](const text_pairs& more) {
    call.environment.insert(call.environment.end(), more.begin(), more.end());
  };
  add(drop_in_environment(parent_of(private_file("libitm.so.1")), linkage_of(program)));
  if (given.has("--locks")) preload_locks(call.environment);
  const temporary_directory scratch;
  const use_marker marker(scratch.path());
  add({marker.variable()});
  recording record = start_recording(given);
  add(record.environment());

  outcome result = signals.run_attached(call);
  if (result.start_error != 0) {
    tell("cannot run " + program + ": " + strerror(result.start_error));
    result.exit_code = result.start_error == ENOENT ? 127 : 126;  // as in a shell
    return result;
  }
  if (!marker.used()) tell(explain_unused(program, given.has("--locks")));
  finish_recording(given, record, result);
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
    {"--locks", nullptr, "Also replace the locks and barriers of pthreads and OpenMP"},
    {"-s,--scheduler", "VALUE", "The scheduler; tmsched list shows the values"},
    {"--cm", "VALUE", "The contention manager"},
    {"--wait", "VALUE", "How threads wait"},
    {"--algorithm", "VALUE", "The STM's algorithm"},
    {"--kernel", "VALUE", "Use of the module: auto, off, require or observe"},
    {"--cpus", "N", "The CPU budget, instead of the measured one"},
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
    "An option overrides its TMSCHED_ variable.\n"
    "\n"
    "  tmsched run --locks --stats -- ./server\n"
    "  tmsched run --scheduler ats --stats -- ./server --port 8080",
    "-- PROGRAM [ARGUMENT]..."};

}  // namespace tmsched::tools
