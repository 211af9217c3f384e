// SPDX-License-Identifier: MIT
// A committer's part in retry: it tells the sleepers what it has stored.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

// For a commit that can no longer fail, and still has its logs and its locks or the gate. Once it
// has released those, tx.watching.wakes.resume_marked() is due. An `irrevocable` one may have
// freed what it stored to, so that is not read, and everybody wakes.
void mark_watchers_of_stores(participant& tx, bool irrevocable = false);

// False if that would do nothing. It makes no call, for the sake of a commit that runs alone.
inline bool may_concern_watchers(const participant& tx, mode was) {
  if (was == mode::opaque || blind_watcher_count.load() != 0) return true;
  for (const tmsched_undo& each : tx.undo.entries()) {
    const uintptr_t word = reinterpret_cast<uintptr_t>(address_of(each)) / 8 * 8;
    if (is_range_frame(each) || watch_table::may_be_watched(word)) return true;
  }
  return false;
}

}  // namespace tmsched::stm
