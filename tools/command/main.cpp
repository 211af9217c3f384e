// SPDX-License-Identifier: MIT
// The only file that includes CLI11, which is slow to compile.
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <cstdio>

#include "tools/command/command.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

bool takes_list(const option& of) {
  return of.value_name != nullptr && std::string_view(of.value_name) == "LIST";
}

void declare(CLI::App& parser, const command& which) {
  CLI::App& own = *parser.add_subcommand(which.name, which.summary);
  own.footer(which.description);
  for (const option& each : which.options) {
    if (each.value_name == nullptr) {
      own.add_flag(each.flags, each.help);
      continue;
    }
    std::string help = each.help;
    if (*each.fallback != '\0') help += std::string(" (default: ") + each.fallback + ")";
    own.add_option(each.flags)->description(help)->type_name(each.value_name)->take_all();
  }
  if (which.operands == nullptr) return;
  own.prefix_command();
  own.description(std::string(which.summary) + "\nAfter the options: " + which.operands);
}

arguments collect(const CLI::App& parsed, const command& which) {
  arguments given(which.options);
  for (const option& each : which.options) {
    const std::vector<std::string>& values = parsed.get_option(long_flag(each))->results();
    if (values.empty()) continue;
    given.set(long_flag(each), takes_list(each) ? join(values, ",") : values.back(), values);
  }
  given.operands = parsed.remaining();
  if (!given.operands.empty() && given.operands[0].starts_with('-')) {
    throw usage_error(std::string(which.name) + " has no option " + given.operands[0] +
                      "; see tmsched " + which.name + " --help");
  }
  return given;
}

int dispatch(int count, char** words) {
  CLI::App parser("Runs, measures and watches programs on tmsched's transactional memory.",
                  "tmsched");
  parser.set_version_flag("--version", "tmsched " TMSCHED_VERSION);
  parser.require_subcommand(0, 1);
  for (const command* each : commands()) declare(parser, *each);

  // What follows `--` belongs to a program, and must reach it untouched.
  char** const end = words + count;
  char** const separator = std::find(words, end, std::string_view("--"));
  try {
    parser.parse(static_cast<int>(separator - words), words);
  } catch (const CLI::Success& request) {
    return parser.exit(request);
  } catch (const CLI::ParseError& error) {
    throw usage_error(std::string(error.what()) + "; see tmsched --help");
  }
  for (const command* each : commands()) {
    if (!parser.got_subcommand(each->name)) continue;
    arguments given = collect(*parser.get_subcommand(each->name), *each);
    char** const rest = separator != end && given.operands.empty() ? separator + 1 : separator;
    given.operands.insert(given.operands.end(), rest, end);
    if (each->operands == nullptr && !given.operands.empty()) {
      throw usage_error(std::string(each->name) + " takes nothing after --");
    }
    return each->run(given);
  }
  fputs(parser.help().c_str(), stderr);
  return 2;
}

}  // namespace
}  // namespace tmsched::tools

int main(int count, char** words) {
  using namespace tmsched::tools;
  try {
    reserve_standard_descriptors();
    const int code = dispatch(count, words);
    if (fflush(stdout) != 0 || ferror(stdout) != 0) throw_errno("cannot write the output");
    return code;
  } catch (const std::exception& error) {
    tell(error.what());
    return dynamic_cast<const usage_error*>(&error) != nullptr ? 2 : 1;
  }
}
