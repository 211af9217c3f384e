// SPDX-License-Identifier: MIT
// The grammar of settings: `name` or `name:key=value:key=value`. Letter case, surrounding blanks
// and `_` for `-` do not matter.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace tmsched {

struct parameter {
  const char* key;
  const char* fallback;  // the default, as a user would write it
  const char* help;
  double lowest = 0;
  double highest = 1e12;
  bool whole = true;            // no fractions
  const char* words = nullptr;  // "a|b" for a parameter that is a word and not a number
};

// One name that a setting takes. A scheduler, wait or manager derives its description from this.
struct choice {
  const char* name;
  const char* summary;
  std::span<const parameter> parameters = {};
};

// The default comes first.
using choices = std::span<const choice* const>;

// A choice with a valid value for each of its parameters.
class selection {
 public:
  // Nothing if `text` is wrong; `error` then says why, and what would be right.
  static std::optional<selection> parse(choices known, std::string_view text, std::string& error);

  explicit selection(const choice& chosen);

  // `Kind` is the type that the list of choices holds.
  template <class Kind = choice>
  const Kind& chosen() const {
    return static_cast<const Kind&>(*chosen_);
  }

  std::string_view name() const { return chosen_->name; }
  double number(std::string_view key) const;
  const std::string& word(std::string_view key) const;

  // The name and every parameter: equal for two selections that mean the same.
  std::string text() const;

 private:
  bool assign(std::string_view assignment, std::string& error);

  const choice* chosen_;
  std::vector<std::string> values_;
};

// Trimmed, in lower case, with `-` for `_`.
std::string normalized(std::string_view text);

// Nothing unless all of `text` is a finite number. The same in every locale.
std::optional<double> parse_number(std::string_view text);
// The reverse, without an exponent.
std::string number_text(double number);

}  // namespace tmsched
