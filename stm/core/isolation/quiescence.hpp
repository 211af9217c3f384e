// SPDX-License-Identifier: MIT
// Privatization safety. A transaction that a commit has doomed may not know yet, and may go on to
// read, write or restore memory that the commit made private. So the committer waits until each
// attempt that has read what it wrote has ended. The marks beside its locks say who those may be
// (memory/reader_marks.hpp); it looks at nobody else.
//
// It keeps its locks meanwhile. So whoever learns of the commit knows that the wait is over, and
// a transaction that only reads waits for nobody. Waiting committers do not wait for each other.
//
// Nobody sleeps with locks. If a doomed reader does not end within microseconds, the committer
// declares the process *unsettled*, releases its locks and then waits. While it is unsettled, each
// transaction ends by waiting for every doomed attempt. Transactions that do without this safety
// leave no marks, so the first of them unsettles the process for good.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

struct alignas(cache_line) settlement {
  static constexpr uint32_t for_good = 1U << 31;

  bool holds() const { return unsettled.load() == 0; }

  // The number of committers that wait without their locks, and `for_good`.
  std::atomic<uint32_t> unsettled{0};
  // A killed attempt with buffered stores makes no more transactional accesses, so committers do
  // not wait for it. It may still make plain ones, to constant fields: nothing is freed under it.
  std::atomic<bool> has_skipped_a_reader{false};
};
inline constinit settlement settled;

// Before an attempt starts.
inline void choose_marking(participant& tx, bool wanted) {
  if (tx.reads.leaves_marks() == wanted) [[likely]]
    return;
  if (!wanted) settled.unsettled.fetch_or(settlement::for_good);
  tx.reads.leave_marks(wanted ? marks::of(tx.self.id) : 0);
}

// For a commit at `time` that has written all and holds its locks, on which it has `found` marks.
// If it has to give up, it unsettles the process, and privatize_unsettled() is due.
void outwait_marked_readers(participant& tx, uint64_t time, uint64_t found);

// After a commit at `time`, or at 0 for one that has only read, unless settled.holds(). Returns
// whether no running attempt can reach what it has unlinked.
bool privatize_unsettled(participant& tx, uint64_t time);

// Waits for every attempt that any commit so far may have doomed. The caller is in no attempt.
void quiesce(participant& tx);

// Takes the seats of members that have been idle since its last call.
void evict_idle_members(participant& tx);

}  // namespace tmsched::stm
