// SPDX-License-Identifier: MIT
// The CPU's hardware transactions (Intel's RTM), as a table of functions for the elided lock
// (hardware.cpp). This path has not been run on real RTM: its retry logic is tested with injected
// abort codes.
#pragma once

#include <cstdint>

namespace tmsched::sync {

struct hardware {
  // What begin() returns: `started`, or after an abort any of the other bits, as RTM has them.
  static constexpr uint32_t started = ~0U;
  static constexpr uint32_t asked_for = 1, may_succeed = 2, conflict = 4, capacity = 8;

  bool (*works)();
  uint32_t (*begin)();
  void (*commit)();
  void (*abort)();  // goes back into begin()
};

// The CPU's. Tests put their own in its place.
extern hardware transactional_cpu;

}  // namespace tmsched::sync
