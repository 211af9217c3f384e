// SPDX-License-Identifier: MIT
// A committer's part in retry: it reports its stores to the table of watched words
// (watch_table.hpp), which picks the sleepers to wake. life_cycle/commit.cpp calls this while
// anybody sleeps. The commit's locks, or the gate, order the reports for each word.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

// For a commit that can no longer fail, and still has its logs and its locks or the gate. After
// releasing those it must call tx.watching.wakes.resume_marked(). An `irrevocable` transaction may
// have freed what it stored to, so its stores are not read back, and every sleeper wakes.
void mark_watchers_of_stores(participant& tx, bool irrevocable = false);

// False if mark_watchers_of_stores() would do nothing for a commit in the serial mode `was`. Makes
// no call, so that the commit needs no stack frame.
inline bool may_concern_watchers(const participant& tx, mode was) {
  if (was == mode::uninstrumented || blind_watcher_count.load() != 0) return true;
  for (const tmsched_undo& each : tx.undo.entries()) {
    const uintptr_t word = reinterpret_cast<uintptr_t>(address_of(each)) / 8 * 8;
    if (is_range_frame(each) || watch_table::may_be_watched(word)) return true;
  }
  return false;
}

}  // namespace tmsched::stm
