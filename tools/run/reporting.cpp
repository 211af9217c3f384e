// SPDX-License-Identifier: MIT
#include "tools/run/reporting.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "tools/common/files.hpp"
#include "tools/observe/recording.hpp"
#include "tools/observe/summary.hpp"
#include "tools/run/drop_in.hpp"

namespace tmsched::tools {
namespace {

bool wants_stats(const arguments& given) {
  return given.has("--stats") || given.has("--json") || given.has("--stats-file");
}

bool prints_stats(const arguments& given) {
  return wants_stats(given) && !given.has("--stats-file");
}

size_t trace_events(const arguments& given) {
  return static_cast<size_t>(given.integer("--trace-events", 1, 100'000'000));
}

// The reader of a pipe or a socket, systemd's journal apart, waits until all writers have closed
// it.
bool are_errors_piped() {
  struct stat status {};
  if (fstat(STDERR_FILENO, &status) != 0) return false;
  return S_ISFIFO(status.st_mode) ||
         (S_ISSOCK(status.st_mode) && getenv("JOURNAL_STREAM") == nullptr);
}

// A name such as /dev/fd/3 would mean another file once the reporter has closed the caller's.
bool can_be_written_later(const std::string& path) {
  struct stat status {};
  return path.empty() || (lstat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode));
}

void write_stats(const arguments& given, const json& stats) {
  const std::string text = given.has("--json") ? json_text(stats) : summary_text(stats);
  if (given.has("--stats-file")) {
    write_file(given.text("--stats-file"), text);
  } else {
    fputs(text.c_str(), stderr);
  }
}

// One output that cannot be written costs neither the other, nor a failed program's exit code.
void write_outputs(const arguments& given, recording& record, outcome& program, bool with_stats) {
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
  if (with_stats) attempt([&] { write_stats(given, record.report()); });
}

// It keeps nothing of the caller's open but a standard error that nobody waits for.
void report_later(const arguments& given, recording& record, outcome program) {
  for (const std::string flag : {"--stats-file", "--trace"}) {
    if (can_be_written_later(given.text(flag))) continue;
    return tell("processes of the program are still running: if " + flag +
                " named a regular file, they would be reported too");
  }
  const bool keeps_errors = !are_errors_piped();
  if (prints_stats(given) && !keeps_errors) {
    tell(
        "processes of the program are still running: with --stats-file they would be reported too");
    if (!given.has("--trace")) return;
  }
  fflush(nullptr);
  const pid_t reporter = fork();
  if (reporter < 0) tell("processes of the program are still running, and will not be reported");
  if (reporter != 0) return;
  setsid();
  if (!keeps_errors) close(STDERR_FILENO);
  close(STDIN_FILENO);
  close(STDOUT_FILENO);
  reserve_standard_descriptors();
  record.outlast_program();
  write_outputs(given, record, program, wants_stats(given));
  _Exit(0);
}

}  // namespace

bool wants_report(const arguments& given) { return wants_stats(given) || given.has("--trace"); }

void check_report_options(const arguments& given) {
  for (const std::string flag : {"--stats-file", "--trace"}) {
    if (given.has(flag) && given.text(flag).empty()) throw usage_error(flag + " needs a file");
  }
  if (given.has("--trace-events") && !given.has("--trace")) {
    throw usage_error("--trace-events needs --trace FILE");
  }
  trace_events(given);
  if (given.has("--stats-file")) check_writable(given.text("--stats-file"));
}

outcome run_and_report(const arguments& given, invocation call, held_signals& signals) {
  recording record(wants_stats(given), given.text("--trace"), trace_events(given));
  for (const auto& variable : record.environment()) call.environment.push_back(variable);
  outcome result = signals.run_attached(call);
  if (result.start_error != 0) return result;

  const bool goes_on = record.is_still_open();
  const bool was_used = record.has_runtime_started();
  if (!was_used && !goes_on) tell(explain_unused(call.words[0], given.has("--locks")));
  const bool is_too_early = goes_on && !was_used && prints_stats(given);
  write_outputs(given, record, result, wants_stats(given) && !is_too_early);
  if (goes_on) report_later(given, record, result);
  return result;
}

}  // namespace tmsched::tools
