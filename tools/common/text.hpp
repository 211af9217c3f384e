// SPDX-License-Identifier: MIT
// Reading what users type, and writing what they read.
#pragma once

#include <map>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace tmsched::tools {

// A wrong call: exit code 2. Any other exception is a failure: exit code 1.
struct usage_error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

using text_pairs = std::vector<std::pair<std::string, std::string>>;

// The fields between separators, without surrounding blanks. Empty text has one empty field.
std::vector<std::string> split(std::string_view text, char separator);
std::string join(const std::vector<std::string>& words, std::string_view separator);

// Throws a usage_error that names `what` unless the text is a number from `least` to `most`.
double parse_number(const std::string& text, const std::string& what, double least, double most);
long parse_integer(const std::string& text, const std::string& what, long least, long most);

// Safe for a terminal: control characters and bytes that are not UTF-8 become \xNN.
std::string printable(std::string_view text);

// Three digits and an SI prefix: 1.23M, or with a unit, 45.6us.
std::string scaled(double value, std::string_view unit = "");

// A parsed "name:key=value:key=value". Letter case, blanks and `_` for `-` do not matter.
struct specification {
  explicit specification(std::string_view text);
  std::string text() const;

  std::string name;
  text_pairs values;
};

// The defaults, overridden by what is given. Throws a usage_error for a key that has no default.
std::map<std::string, std::string> with_defaults(const specification& given,
                                                 const specification& defaults);

}  // namespace tmsched::tools
