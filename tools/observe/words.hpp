// SPDX-License-Identifier: MIT
// What reports and traces call the values in a record.
#pragma once

#include <iterator>
#include <string>

#include "libtmsched/observe/record.hpp"

namespace tmsched::tools {

inline constexpr const char* cause_names[] = {"locked",      "validation", "killed",  "displaced",
                                              "irrevocable", "restarted",  "foreign", "no-memory"};
static_assert(std::size(cause_names) == observe::record::causes);

inline constexpr const char* outcome_names[] = {"committed", "cancelled", "retrying"};
static_assert(std::size(outcome_names) == observe::record::outcomes);

// Checks the index, since the observed program can write anything into the record.
template <size_t Count>
const char* name_in(const char* const (&names)[Count], size_t index) {
  return index < Count ? names[index] : "unknown";
}

// Cuts the middle out of a long name, such as a template's, whose two ends say the most.
inline std::string shortened(const std::string& name) {
  constexpr size_t widest_name = 60;
  if (name.size() <= widest_name) return name;
  const auto whole_character = [&](size_t at) {
    while (at < name.size() && (name[at] & 0xC0) == 0x80) ++at;
    return at;
  };
  return name.substr(0, whole_character(widest_name / 2)) + "..." +
         name.substr(whole_character(name.size() - widest_name / 2 + 3));
}

}  // namespace tmsched::tools
