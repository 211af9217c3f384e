// SPDX-License-Identifier: MIT
#include "libtmsched/platform/choice.hpp"

#include <charconv>
#include <cmath>

#include "libtmsched/platform/messages.hpp"

namespace tmsched {
namespace {

// Cuts the text before the first `separator` off `rest`.
std::string_view take_until(std::string_view& rest, char separator) {
  const size_t end = rest.find(separator);
  const std::string_view head = rest.substr(0, end);
  rest.remove_prefix(end == std::string_view::npos ? rest.size() : end + 1);
  return head;
}

// Short, and without control characters, so that it is safe in a message.
std::string quoted(std::string_view text) {
  constexpr size_t longest = 40;
  std::string result = "'";
  for (const char c : text.substr(0, longest)) result += c >= ' ' && c <= '~' ? c : '?';
  return result + (text.size() > longest ? "...'" : "'");
}

template <class Range, class Name>
std::string listed(const Range& items, Name name_of) {
  std::string names;
  for (const auto& item : items) names.append(names.empty() ? "" : ", ").append(name_of(item));
  return names;
}

std::optional<std::string> checked(const parameter& rule, const std::string& value) {
  if (rule.words != nullptr) {
    for (std::string_view rest = rule.words; !rest.empty();) {
      if (take_until(rest, '|') == value) return value;
    }
    return std::nullopt;
  }
  const std::optional<double> number = parse_number(value);
  if (!number || *number < rule.lowest || *number > rule.highest) return std::nullopt;
  if (rule.whole && *number != std::floor(*number)) return std::nullopt;
  return number_text(*number);
}

std::string expectation(const parameter& rule) {
  if (rule.words != nullptr) return std::string("one of ") + rule.words;
  return std::string(rule.whole ? "a whole number" : "a number") + " from " +
         number_text(rule.lowest) + " to " + number_text(rule.highest);
}

}  // namespace

std::string normalized(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n";
  const size_t first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos) return {};
  std::string result(text.substr(first, text.find_last_not_of(blanks) - first + 1));
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
    if (c == '_') c = '-';
  }
  return result;
}

std::optional<double> parse_number(std::string_view text) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || end != text.data() + text.size() || !std::isfinite(number)) {
    return std::nullopt;
  }
  return number;
}

std::string number_text(double number) {
  char digits[400];
  return {digits, std::to_chars(digits, std::end(digits), number, std::chars_format::fixed).ptr};
}

selection::selection(const choice& chosen) : chosen_(&chosen) {
  for (const parameter& rule : chosen.parameters) values_.emplace_back(rule.fallback);
}

std::optional<selection> selection::parse(choices known, std::string_view text,
                                          std::string& error) {
  if (normalized(text).empty()) return selection(*known.front());
  const std::string name = normalized(take_until(text, ':'));
  for (const choice* candidate : known) {
    if (name != candidate->name) continue;
    selection result(*candidate);
    while (!text.empty()) {
      if (!result.assign(take_until(text, ':'), error)) return std::nullopt;
    }
    return result;
  }
  error = "unknown value " + quoted(name) + "; the choices are " +
          listed(known, [](const choice* c) { return c->name; });
  return std::nullopt;
}

bool selection::assign(std::string_view assignment, std::string& error) {
  const std::string key = normalized(take_until(assignment, '='));
  const std::string value = normalized(assignment);
  const std::span<const parameter> rules = chosen_->parameters;
  for (size_t i = 0; i < rules.size(); ++i) {
    if (key != rules[i].key) continue;
    if (std::optional<std::string> valid = checked(rules[i], value)) {
      values_[i] = std::move(*valid);
      return true;
    }
    error = std::string(name()) + ":" + key + " must be " + expectation(rules[i]) + ", not " +
            quoted(value);
    return false;
  }
  error = std::string(name()) + " has no parameter " + quoted(key) + "; it takes " +
          (rules.empty() ? "none" : listed(rules, [](const parameter& p) { return p.key; }));
  return false;
}

const std::string& selection::word(std::string_view key) const {
  for (size_t i = 0; i < values_.size(); ++i) {
    if (key == chosen_->parameters[i].key) return values_[i];
  }
  fatal(std::string(name()) + " declares no parameter " + quoted(key));
}

double selection::number(std::string_view key) const { return parse_number(word(key)).value(); }

std::string selection::text() const {
  std::string result(name());
  for (size_t i = 0; i < values_.size(); ++i) {
    result.append(":").append(chosen_->parameters[i].key).append("=").append(values_[i]);
  }
  return result;
}

}  // namespace tmsched
