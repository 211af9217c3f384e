// SPDX-License-Identifier: MIT
// What reports and traces call the values in a record.
#pragma once

#include <iterator>

#include "libtmsched/observe/record.hpp"

namespace tmsched::tools {

inline constexpr const char* cause_names[] = {"locked",      "validation", "killed", "displaced",
                                              "irrevocable", "restarted",  "foreign"};
static_assert(std::size(cause_names) == observe::record::causes);

inline constexpr const char* outcome_names[] = {"committed", "cancelled", "retrying"};
static_assert(std::size(outcome_names) == observe::record::outcomes);

// For an index that a program may have scribbled on.
template <size_t Count>
const char* name_in(const char* const (&names)[Count], size_t index) {
  return index < Count ? names[index] : "unknown";
}

}  // namespace tmsched::tools
