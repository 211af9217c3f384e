// SPDX-License-Identifier: MIT
#include "tools/common/text.hpp"

#include <algorithm>
#include <bit>
#include <cctype>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>

namespace tmsched::tools {
namespace {

std::string trimmed(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n";
  const size_t first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos) return "";
  return std::string(text.substr(first, text.find_last_not_of(blanks) - first + 1));
}

double parse(const std::string& text, const std::string& what, double least, double most,
             bool whole) {
  const std::string digits = trimmed(text);
  char* end = nullptr;
  const double value = strtod(digits.c_str(), &end);
  if (!digits.empty() && *end == '\0' && value >= least && value <= most &&
      (!whole || value == std::floor(value))) {
    return value;
  }
  char range[80];
  snprintf(range, sizeof range, "%s from %.15g to %.15g", whole ? "whole number" : "number", least,
           most);
  throw usage_error(what + " is '" + text + "'; it must be a " + range);
}

// The length of the first character, or 0 if it is a control character or not valid UTF-8.
size_t printable_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return lead >= ' ' && lead != 0x7F ? 1 : 0;
  const size_t length = std::countl_one(lead);
  if (length < 2 || length > 4 || length > text.size()) return 0;
  uint32_t code = lead & (0x7F >> length);
  for (size_t i = 1; i < length; ++i) {
    if ((text[i] & 0xC0) != 0x80) return 0;
    code = code << 6 | (text[i] & 0x3F);
  }
  constexpr uint32_t least[] = {0, 0, 0xA0, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code < 0xE000;
  return code >= least[length] && code <= 0x10FFFF && !surrogate ? length : 0;
}

}  // namespace

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> fields;
  for (;;) {
    const size_t end = text.find(separator);
    fields.push_back(trimmed(text.substr(0, end)));
    if (end == std::string_view::npos) return fields;
    text.remove_prefix(end + 1);
  }
}

std::string join(const std::vector<std::string>& words, std::string_view separator) {
  std::string text;
  for (const std::string& word : words) {
    if (&word != words.data()) text += separator;
    text += word;
  }
  return text;
}

double parse_number(const std::string& text, const std::string& what, double least, double most) {
  return parse(text, what, least, most, false);
}

long parse_integer(const std::string& text, const std::string& what, long least, long most) {
  return std::lround(
      parse(text, what, static_cast<double>(least), static_cast<double>(most), true));
}

std::string printable(std::string_view text) {
  std::string safe;
  while (!text.empty()) {
    const size_t length = printable_length(text);
    safe += text.substr(0, length);
    if (length == 0) {
      char escape[8];
      snprintf(escape, sizeof escape, "\\x%02x", static_cast<unsigned char>(text[0]));
      safe += escape;
    }
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return safe;
}

std::string scaled(double value, std::string_view unit) {
  constexpr const char* prefixes[] = {"n", "u", "m", "", "k", "M", "G", "T"};
  constexpr size_t plain = 3;
  size_t prefix = plain;
  for (; std::abs(value) >= 999.5 && prefix + 1 < std::size(prefixes); ++prefix) value /= 1000;
  // Without a unit, 0.25 reads better than 250m.
  for (; !unit.empty() && value != 0 && std::abs(value) < 0.9995 && prefix > 0; --prefix) {
    value *= 1000;
  }
  const bool whole = prefix == plain && value == std::floor(value);
  const int decimals = whole || std::abs(value) >= 99.95 ? 0 : std::abs(value) >= 9.995 ? 1 : 2;
  char digits[32];
  if (value != 0 && std::abs(value) < 0.1) {
    snprintf(digits, sizeof digits, "%.2g", value);
  } else {
    snprintf(digits, sizeof digits, "%.*f", decimals, value);
  }
  return digits + (prefixes[prefix] + std::string(unit));
}

specification::specification(std::string_view text) {
  std::string plain(text);
  for (char& letter : plain) {
    letter = letter == '_' ? '-' : static_cast<char>(tolower(static_cast<unsigned char>(letter)));
  }
  const std::vector<std::string> fields = split(plain, ':');
  name = fields.front();
  for (size_t i = 1; i < fields.size(); ++i) {
    const std::vector<std::string> pair = split(fields[i], '=');
    if (pair.size() != 2) {
      throw usage_error("'" + fields[i] + "' in '" + std::string(text) + "' is not key=value");
    }
    values.emplace_back(pair[0], pair[1]);
  }
}

std::string specification::text() const {
  std::string text = name;
  for (const auto& [key, value] : values) text += ':' + key + '=' + value;
  return text;
}

std::map<std::string, std::string> with_defaults(const specification& given,
                                                 const specification& defaults) {
  std::map<std::string, std::string> values(defaults.values.begin(), defaults.values.end());
  for (const auto& [key, value] : given.values) {
    if (!values.contains(key)) {
      throw usage_error(given.name + " has no parameter '" + key + "'; its defaults are " +
                        defaults.text());
    }
    if (!value.empty()) values[key] = value;
  }
  return values;
}

}  // namespace tmsched::tools
