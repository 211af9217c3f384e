// SPDX-License-Identifier: MIT
// The parent's side of a fork. The child can finish or undo another thread's attempt from its logs
// (life_cycle/fork_recovery.cpp), unless the attempt is uninstrumented and so has none. A fork
// therefore waits for such an attempt to end, and holds new ones back.
//
// The attempt and the forking thread may each hold a program lock that the other needs, so a fork
// waits twice. The first wait comes, if possible, before the program's fork handlers take their
// locks, and still admits a new attempt if the forking thread is asleep. The second comes after the
// handlers, and gives way only to what looks like a deadlock.
//
// An attempt stores its mode and then loads `counts`; a fork raises `counts` and then loads the
// mode of the gate's owner. A light and a heavy fence between the two make one see the other.
#pragma once

#include "libtmsched/platform/fence.hpp"
#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm::forks {

// The forks under way in the lower 32 bits; in the upper 32, those in their second wait.
alignas(cache_line) inline std::atomic<uint64_t> counts{0};

inline bool are_under_way() { return counts.load(relaxed) != 0; }

// Switches an attempt in serial mode to uninstrumented code. Fails while a fork is under way.
inline bool try_become_uninstrumented(participant& tx) {
  if (are_under_way()) [[unlikely]]
    return false;
  tx.set_mode(mode::uninstrumented);
  platform::light_fence();  // pairs with the heavy fence before a fork's wait
  if (!are_under_way()) [[likely]]
    return true;
  tx.set_mode(mode::alone);
  return false;
}

// As try_become_uninstrumented, but waits for the forks to end.
void become_uninstrumented(participant& tx);

// In the child of a fork: no fork is under way.
void forget();

}  // namespace tmsched::stm::forks
