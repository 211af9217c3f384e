// SPDX-License-Identifier: MIT
// The one conversion of a caller's duration to the nanoseconds of the C interface.
#pragma once

#include <chrono>
#include <cstdint>

namespace tmsched::detail {

// Rounds up. Gives 0 for a negative time or NaN, and UINT64_MAX, which the library takes for "no
// limit", from 285 years on. chrono's own conversions overflow instead, as on seconds::max().
template <class Count, class Unit>
constexpr uint64_t saturated_nanoseconds(std::chrono::duration<Count, Unit> time) {
  constexpr long double longest = 9e18L;  // just under 2^63
  const long double exact = static_cast<long double>(time.count()) * (1e9L * Unit::num / Unit::den);
  if (exact >= longest) return UINT64_MAX;
  if (!(exact > 0)) return 0;
  const auto whole = static_cast<uint64_t>(exact);
  return static_cast<long double>(whole) < exact ? whole + 1 : whole;
}

}  // namespace tmsched::detail
