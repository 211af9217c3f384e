// SPDX-License-Identifier: MIT
// Privatization safety. A transaction that a commit has doomed may not know yet, and may go on to
// read, write or restore memory that the commit made private. So the committer waits until each
// attempt that has read what it wrote has ended. The marks beside its locks say who those may be
// (memory/reader_marks.hpp); it looks at nobody else.
//
// It keeps its locks meanwhile. So whoever learns of the commit knows that the wait is over, and
// a transaction that only reads waits for nobody. Waiting committers do not wait for each other.
//
// Transactions that do without this safety leave no marks. Once a process has had one, its safe
// transactions wait for every running attempt instead, after releasing their locks.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

// Both are set for good, and rarely.
struct alignas(cache_line) quiescence_exceptions {
  std::atomic<bool> unmarked_reads{false};
  // A killed attempt with buffered stores makes no more transactional accesses, so committers do
  // not wait for it. It may still make plain ones, to constant fields: nothing is freed under it.
  std::atomic<bool> skipped_readers{false};
};
inline constinit quiescence_exceptions process_has;

// Before an attempt starts.
inline void choose_marking(participant& tx, bool wanted) {
  if (tx.reads.leaves_marks() == wanted) [[likely]]
    return;
  if (!wanted) process_has.unmarked_reads.store(true);
  tx.reads.leave_marks(wanted ? marks::of(tx.self.id) : 0);
}

// For a commit at `time` that has written all and holds its locks, on which it has `found` marks.
void outwait_marked_readers(participant& tx, uint64_t time, uint64_t found);

enum class patience : uint8_t { wait_for_all, skip_killed };

// Waits for every attempt that commits up to `time`, a value that the clock has shown, may have
// doomed. The caller is in no attempt. False if it skipped anybody.
bool quiesce(participant& tx, uint64_t time, patience how);

// Where reads go unmarked, a transaction that only reads can learn that another has made something
// private for it, before that one has finished waiting.
inline void quiesce_after_reading(participant& tx) {
  const uint64_t snapshot = tx.reads.snapshot();
  if (!process_has.unmarked_reads.load() || tx.quiesced.covers(snapshot)) return;
  quiesce(tx, snapshot - 1, patience::skip_killed);
  tx.quiesced.extend_to(snapshot);
}

// Takes the seats of members that have been idle since its last call.
void evict_idle_members(participant& tx);

}  // namespace tmsched::stm
