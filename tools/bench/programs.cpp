// SPDX-License-Identifier: MIT
#include "tools/bench/programs.hpp"

#include <algorithm>

namespace tmsched::tools {
namespace {

// As a shell would need it, so that a report shows where each argument ends.
std::string command_line(std::vector<std::string> program) {
  for (std::string& word : program) {
    if (!word.empty() && word.find_first_of(" \t\n'\"\\$&;|<>()*?`") == std::string::npos) continue;
    std::string quoted = "'";
    for (const char letter : word) quoted += letter == '\'' ? "'\\''" : std::string(1, letter);
    word = quoted + "'";
  }
  return join(program, " ");
}

program named_program(const std::string& given) {
  const size_t end = given.find('=');
  if (end == 0 || end == std::string::npos)
    throw usage_error("--program is '" + given + "', and not NAME=COMMAND");
  program one{given.substr(0, end), split_into_words(given.substr(end + 1))};
  if (one.words.empty()) throw usage_error("--program " + one.name + " has no command");
  return one;
}

// Calls `apply` for the programs that each [NAME=]REGEX of the flag is about; those with a name
// last.
template <class Apply>
void for_each_pattern(const arguments& given, const std::string& flag, std::vector<program>& all,
                      Apply apply) {
  if (given.has(flag) && all.empty()) throw usage_error(flag + " applies only to programs");
  for (const bool wants_named : {false, true}) {
    for (const std::string& text : given.each(flag)) {
      const auto named =
          std::ranges::find_if(all, [&](auto& one) { return text.starts_with(one.name + '='); });
      if ((named != all.end()) != wants_named) continue;
      const pattern wanted(wants_named ? text.substr(named->name.size() + 1) : text, flag);
      for (program& one : all) {
        if (!wants_named || &one == &*named) apply(one, wanted);
      }
    }
  }
}

}  // namespace

pattern::pattern(std::string text, const std::string& flag) : text_(std::move(text)) {
  auto fresh = std::make_unique<regex_t>();
  if (const int error = regcomp(fresh.get(), text_.c_str(), REG_EXTENDED | REG_NEWLINE);
      error != 0) {
    char why[200];
    regerror(error, fresh.get(), why, sizeof why);
    throw usage_error(flag + " is '" + text_ + "': " + why);
  }
  compiled_ = {fresh.release(), [](regex_t* used) {
                 regfree(used);
                 delete used;
               }};
}

std::optional<std::string> pattern::find_in(std::string output) const {
  std::ranges::replace(output, '\0', '\n');
  regmatch_t found[2];
  if (regexec(compiled_.get(), output.c_str(), std::size(found), found, 0) != 0)
    return std::nullopt;
  const regmatch_t& part = found[found[1].rm_so >= 0 ? 1 : 0];
  return output.substr(static_cast<size_t>(part.rm_so),
                       static_cast<size_t>(part.rm_eo - part.rm_so));
}

bool program::takes_threads() const {
  return join(words, " ").find(threads_placeholder) != std::string::npos;
}

std::string program::description() const {
  return command_line(words) + (printed_time ? " # timed by " + printed_time->text() : "");
}

std::vector<program> programs_from(const arguments& given) {
  std::vector<program> all;
  for (const std::string& text : given.each("--program")) {
    program one = named_program(text);
    if (std::ranges::count(all, one.name, &program::name) != 0)
      throw usage_error("two programs are named " + one.name);
    all.push_back(std::move(one));
  }
  if (!given.operands.empty()) {
    if (!all.empty()) throw usage_error("give --program or a program after --, not both");
    all.push_back({command_line(given.operands), given.operands});
  }
  for_each_pattern(given, "--time-from", all, [](program& one, const pattern& wanted) {
    if (!wanted.has_group()) throw usage_error("--time-from needs parentheses around the seconds");
    one.printed_time = wanted;
  });
  for_each_pattern(given, "--expect", all,
                   [](program& one, const pattern& wanted) { one.expected.push_back(wanted); });
  return all;
}

std::vector<std::string> split_into_words(std::string_view command) {
  std::vector<std::string> all;
  bool is_in_word = false;
  char open_quote = 0;
  for (size_t at = 0; at < command.size(); ++at) {
    const char letter = command[at], next = at + 1 < command.size() ? command[at + 1] : '\0';
    const bool escapes =
        letter == '\\' && next != 0 && open_quote != '\'' &&
        (open_quote == 0 || std::string_view("$`\"\\\n").find(next) != std::string_view::npos);
    if (escapes && command[++at] == '\n') continue;
    if (open_quote == 0 && (letter == ' ' || letter == '\t' || letter == '\n')) {
      is_in_word = false;
      continue;
    }
    if (!std::exchange(is_in_word, true)) all.emplace_back();
    if (open_quote != 0 ? letter == open_quote : letter == '\'' || letter == '"') {
      open_quote = open_quote != 0 ? '\0' : letter;
    } else {
      all.back() += command[at];
    }
  }
  if (open_quote != 0)
    throw usage_error(std::string("a ") + open_quote +
                      " is not closed in: " + std::string(command));
  return all;
}

}  // namespace tmsched::tools
