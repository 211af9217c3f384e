// SPDX-License-Identifier: MIT
// Prints tmsched(1), from the table of commands. Runs at build time.
#include <fmt/format.h>

#include "libtmsched/settings.hpp"
#include "tools/command/command.hpp"

namespace tmsched::tools {
namespace {

std::string roff(const std::string& text) {
  std::string safe = "\\&";
  for (const char letter : text) {
    safe += letter == '-' ? "\\-" : letter == '\\' ? "\\e" : std::string(1, letter);
  }
  return safe;
}

void print_description(std::string_view text) {
  while (!text.empty()) {
    const std::string line(text.substr(0, text.find('\n')));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    if (line.empty()) {
      fmt::print(".PP\n");
    } else if (line.starts_with(' ')) {
      fmt::print(".EX\n{}\n.EE\n", roff(line));
    } else {
      fmt::print("{}\n", roff(line));
    }
  }
}

void print_command(const command& which) {
  fmt::print(".SS tmsched {} [OPTION]... {}\n{}.\n", which.name,
             roff(which.operands != nullptr ? which.operands : ""), roff(which.summary));
  print_description(which.description);
  for (const option& each : which.options) {
    fmt::print(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}.\n", roff(join(split(each.flags, ','), ", ")),
               roff(each.value_name != nullptr ? each.value_name : ""), roff(each.help));
    if (*each.fallback != '\0') fmt::print("Default: {}.\n", roff(each.fallback));
  }
}

void print_setting(const setting& which) {
  fmt::print(".TP\n.B {}\n", which.variable);
  if (which.known == nullptr) {
    fmt::print("The CPU budget. By default, what affinity and the cgroup's quota allow.\n");
    return;
  }
  std::vector<std::string> names;
  for (const choice* each : which.known()) names.emplace_back(each->name);
  fmt::print("{}.\n", roff(join(names, ", ")));
}

}  // namespace
}  // namespace tmsched::tools

int main() {
  using namespace tmsched::tools;
  fmt::print(R"(.TH TMSCHED 1 "" "tmsched {}"
.nh
.ad l
.SH NAME
tmsched \- run, measure and watch programs on a scheduled transactional memory
.SH SYNOPSIS
\fBtmsched\fR \fICOMMAND\fR [\fIOPTION\fR]...
.SH COMMANDS
Each takes \fB\-\-help\fR.
)",
             TMSCHED_VERSION);
  for (const command* each : commands()) print_command(*each);
  fmt::print(R"(.SH ENVIRONMENT
A value is \fIname\fR or \fIname\fR:\fIkey\fR=\fIvalue\fR:\fIkey\fR=\fIvalue\fR.
The first name of each is the default.
)");
  for (const tmsched::setting& each : tmsched::all_settings()) print_setting(each);
  fmt::print(R"(.SH EXIT STATUS
0 for success, 1 for a failure and 2 for a wrong call.
\fBrun\fR ends as its program did, or with 126 or 127 if that could not be run or found.
.SH SEE ALSO
.BR tmsched (3)
)");
}
