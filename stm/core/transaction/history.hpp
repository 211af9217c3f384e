// SPDX-License-Identifier: MIT
// What a transaction carries from one attempt to the next.
#pragma once

#include "libtmsched/admission/scheduler.hpp"
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {

struct history {
  const char* name = nullptr;
  uint32_t failures = 0;       // aborts since it last slept or lost a serial attempt
  uint32_t displacements = 0;  // serial attempts killed for keeping others waiting
  uint32_t shortages = 0;      // attempts that ran out of memory
  bool serial = false;         // the next attempt runs alone, whatever the scheduler says
  bool irrevocable = false;
  bool must_speculate = false;  // unless serial
  bool logs_loads = false;      // it has called retry
  nanos first_sleep = 0;        // when it first slept in retry, or 0
  nanos first_timed_retry = 0;  // when it first called retry_for, or 0
  nanos wake_by = never;        // the earliest time-out that this attempt has asked for
  const tmsched_manager* consulted = nullptr;  // the last manager asked about it
};

// Why the attempt is being unwound.
struct failure {
  enum class kind : uint8_t {
    none,
    restart,
    retry,           // and sleep until something changes
    unlogged_retry,  // and run again at once, to learn what to wait for
    no_memory,
    branch,  // only back to the or_else at `depth`
  } what = kind::none;
  policy::conflict conflict{};
  const tmsched_manager* manager = nullptr;
  const uint64_t* lock = nullptr;  // the contended lock, and the value that it held
  uint64_t word = 0;
  size_t depth = 0;
  int exceptions = 0;  // in flight before the unwinding began
};

}  // namespace tmsched::stm
