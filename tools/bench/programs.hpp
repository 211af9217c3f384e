// SPDX-License-Identifier: MIT
// The user's programs in a sweep: their command lines, and what to look for in their output.
#pragma once

#include <regex.h>

#include <memory>
#include <optional>

#include "tools/command/command.hpp"

namespace tmsched::tools {

// In a program's arguments, stands for the number of threads.
inline constexpr std::string_view threads_placeholder = "{threads}";

// An extended regular expression, which is matched line by line.
class pattern {
 public:
  // Throws a usage_error that names `flag` if the text is no valid expression.
  pattern(std::string text, const std::string& flag);

  const std::string& text() const { return text_; }
  bool has_group() const { return compiled_->re_nsub != 0; }
  // The first match's first group, or without one the whole match.
  std::optional<std::string> find_in(std::string output) const;

 private:
  std::string text_;
  std::shared_ptr<regex_t> compiled_;
};

struct program {
  std::string name;
  std::vector<std::string> words;
  std::optional<pattern> printed_time = {};  // its group is the seconds
  std::vector<pattern> expected = {};

  bool takes_threads() const;
  // The command line, and how it is timed. Two runs compare only if this is the same.
  std::string description() const;
};

// Those of --program, or the one after `--`; none for a sweep of workloads.
std::vector<program> programs_from(const arguments& given);

// As a shell would split it, but nothing is expanded. Throws a usage_error for an open quote.
std::vector<std::string> split_into_words(std::string_view command);

}  // namespace tmsched::tools
