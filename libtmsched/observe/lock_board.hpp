// SPDX-License-Identifier: MIT
// The locks that have cost each context most, in a shown_memory for `tmsched top`.
//
// Each context writes only its own row, so counting shares no cache line. A row that is full gives
// up the lock with the least wait. A reader may see an entry half replaced.
#pragma once

#include <cstdint>

#include "libtmsched/observe/observer.hpp"

namespace tmsched::observe::lock_board {

// The name changes with the layout.
inline constexpr const char* name = "tmsched-locks-1";

// The file is an array of these, by context id. Contexts past the last are not shown.
inline constexpr uint32_t rows = 4096;
struct alignas(128) row {
  lock_use locks[16];  // used from the start
};

// By the context itself. Leaves errno alone.
void add(uint32_t id, const lock_use& more);

void after_fork_in_child();

}  // namespace tmsched::observe::lock_board
