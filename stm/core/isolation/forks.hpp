// SPDX-License-Identifier: MIT
// The parent's side of a fork. The child can finish or undo any attempt but an opaque one, so a
// fork waits for that one to end, and holds the next ones back.
//
// Either may have a lock of the program's that the other needs. So a fork waits twice. First, if
// it can, before the program's fork handlers take their locks; an attempt is let through then if
// the fork sleeps. And again after them, for good.
#pragma once

#include "libtmsched/platform/fence.hpp"
#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm::forks {

// How many are under way; in the upper half, how many of those have begun their second wait.
alignas(cache_line) inline std::atomic<uint64_t> counts{0};

inline bool are_under_way() { return counts.load(relaxed) != 0; }

// For an attempt that runs alone.
inline bool try_become_opaque(participant& tx) {
  if (are_under_way()) [[unlikely]]
    return false;
  tx.set_mode(mode::opaque);
  platform::light_fence();  // pairs with the heavy fence before a fork's wait
  if (!are_under_way()) [[likely]]
    return true;
  tx.set_mode(mode::alone);
  return false;
}

// The same, but waits for the forks.
void become_opaque(participant& tx);

// In the child.
void forget();

}  // namespace tmsched::stm::forks
