// SPDX-License-Identifier: MIT
// How `hybrid` divides a wait among spinning, spinning at a low frequency, and sleep. It aims at
// the least product of energy and time. The limits are modelled: tests/experiments/waits finds
// them on the virtual platform, and docs/energy.md has the figures.
//
// Sleep beats a low frequency except where the core would enter a deep idle state and leave it
// before that has paid for its slow exit. The machine's own idle states are not consulted.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::wait {

// A low frequency wins from C6's target residency, 600 us, to between 1,000 and 1,200 us. A waiter
// sees those lengths plus its wake-up, which is about 20 us from C1E and 140 us from C6.
inline constexpr nanos shortest_slow_wait = 650 * microsecond;
inline constexpr nanos longest_slow_wait = 1250 * microsecond;

// The model's. Nothing shows a gain where a change of frequency takes longer.
inline constexpr nanos longest_transition = 20 * microsecond;

// Of a waiter's last waits that outlasted their spin. One alone would too often be chance.
using recent_lengths = std::array<nanos, 2>;

// From the start of a wait: full speed until `spin`, a low frequency until `slow`, then sleep.
struct phases {
  nanos spin = 0;
  nanos slow = 0;

  bool slows() const { return slow > spin; }
  bool operator==(const phases&) const = default;
};

inline constexpr nanos shortest_spin = 4 * microsecond;  // our choice

// The next spin's length, after one of `allowance` failed and the whole wait took `length`. A wait
// that ended soon afterwards suggests a longer spin, which the caller limits to the `longest`.
constexpr nanos allowance_after_failure(nanos allowance, nanos longest, nanos length) {
  const bool nearly_paid_off = length < 2 * longest;
  return std::max(shortest_spin, nearly_paid_off ? allowance * 2 : allowance / 2);
}

// `allowance` is for how long spinning has lately paid off, and `time_left` until the deadline.
// `transition` is the time for a change of frequency; none where the waiter cannot slow its core.
constexpr phases divide_wait(nanos allowance, const recent_lengths& recent, nanos time_left,
                             std::optional<nanos> transition) {
  const auto suits = [](nanos length) {
    return length >= shortest_slow_wait && length <= longest_slow_wait;
  };
  if (!transition || *transition > longest_transition || time_left < shortest_slow_wait ||
      allowance >= shortest_slow_wait || !std::ranges::all_of(recent, suits)) {
    return {.spin = allowance, .slow = allowance};
  }
  // The module puts off a slow-down until one transition after the last raise.
  return {.spin = std::max(allowance, *transition), .slow = std::min(longest_slow_wait, time_left)};
}

// The model's core slows to a quarter. A floor or a busy CPU on the same clock may prevent that.
constexpr bool is_slow_enough(uint32_t khz, uint32_t full_khz) {
  return khz != 0 && khz <= full_khz / 3;
}

}  // namespace tmsched::wait
