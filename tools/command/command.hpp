// SPDX-License-Identifier: MIT
// What a command is. To add one: a directory beside this one, and its line in commands.cpp.
// Parsing, --help, the man page and completion all come from this description.
#pragma once

#include <tmsched/tmsched.h>

#include <map>
#include <span>
#include <string>
#include <vector>

#include "tools/common/text.hpp"

namespace tmsched::tools {

struct option {
  const char* flags;       // "--threads", or with a short form "-t,--threads"
  const char* value_name;  // null for a switch; "LIST" may be given several times
  const char* help;
  const char* fallback = "";
};

// What the user gave, by long flag.
class arguments {
 public:
  explicit arguments(std::span<const option> options);
  // `each` has a value for each time that the flag was given, and `text` is what counts of them.
  void set(const std::string& flag, const std::string& text, std::vector<std::string> each);

  bool has(const std::string& flag) const { return values_.at(flag).given; }
  const std::string& text(const std::string& flag) const { return values_.at(flag).text; }
  std::vector<std::string> list(const std::string& flag) const { return split(text(flag), ','); }
  const std::vector<std::string>& each(const std::string& flag) const {
    return values_.at(flag).each;
  }
  double number(const std::string& flag, double least, double most) const;
  long integer(const std::string& flag, long least, long most) const;

  std::vector<std::string> operands;

 private:
  struct value {
    std::string text;
    bool given = false;
    std::vector<std::string> each = {};
  };
  std::map<std::string, value> values_;
};

struct command {
  const char* name;
  const char* summary;
  std::span<const option> options;
  int (*run)(const arguments&);    // returns the exit code
  const char* description = "";    // lines that start with a blank are examples
  const char* operands = nullptr;  // such as "-- PROGRAM [ARGUMENT]..."; null if it takes none
};

std::span<const command* const> commands();

std::string long_flag(const option& of);

// Throws, with the reason and the fix, unless the module can be used.
void require_module();

// Prints "tmsched: MESSAGE" to standard error, made printable.
void tell(const std::string& message);

}  // namespace tmsched::tools
