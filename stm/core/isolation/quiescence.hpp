// SPDX-License-Identifier: MIT
// Quiescence, which gives privatization safety. An attempt that a commit has doomed may not know
// yet, and may go on to read, write or restore memory that the commit made private. So the
// committer (life_cycle/commit.cpp) waits until each attempt that has read what it wrote has ended
// or revalidated. The reader marks beside its locks (memory/reader_marks.hpp) say who those may be.
//
// The committer keeps its locks meanwhile. So whoever sees the commit knows that the wait is over,
// and a read-only transaction waits for nobody. Waiting committers do not wait for each other. For
// each reader, the committer polls briefly, then asks it to revalidate, and then checks the
// reader's read set itself, after a heavy fence.
//
// Nobody sleeps with locks. If a doomed reader does not end within microseconds, the committer
// becomes a *global waiter*, releases its locks and then waits. While there is one, each
// transaction ends by waiting for every doomed attempt. Transactions that opt out of this safety,
// as TinySTM's do by default, leave no marks, so the first of them forces global waits for good.
//
// A committer takes its locks and then loads marks and `activity`; a reader stores those and then
// loads the lock. Both sides have a full fence in between. selftests/models/marks.pml and
// arm/privatization.litmus check the protocol.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

struct alignas(cache_line) quiescence_state {
  static constexpr uint32_t for_good = 1U << 31;

  // Whether commits need wait only for the readers that their marks name.
  bool marks_suffice() const { return global_waiters.load() == 0; }

  // The number of committers that wait without their locks, plus `for_good` once any transaction
  // has run without marks.
  std::atomic<uint32_t> global_waiters{0};
  // A killed attempt with buffered stores makes no more transactional accesses, so committers do
  // not wait for it. It may still make plain reads of constant fields. So once one has been
  // skipped, memory is freed only after a wait for all readers.
  std::atomic<bool> has_skipped_a_reader{false};
};
inline constinit quiescence_state quiescence;

// Before an attempt starts: sets whether its loads leave reader marks.
inline void choose_marking(participant& tx, bool wanted) {
  if (tx.reads.leaves_marks() == wanted) [[likely]]
    return;
  if (!wanted) quiescence.global_waiters.fetch_or(quiescence_state::for_good);
  tx.reads.leave_marks(wanted ? marks::of(tx.self.id) : 0);
}

// Waits for the readers named by the marks `found`, for a commit at `time` that has written
// everything and still holds its locks. If a reader takes too long, `tx` becomes a global waiter,
// and must call privatize_globally() after releasing its locks.
void outwait_marked_readers(participant& tx, uint64_t time, uint64_t found);

// Waits for all doomed attempts, after a commit for which marks_suffice() is false. `time` is 0 if
// the transaction only read. Returns true only if no running attempt can reach what it unlinked.
bool privatize_globally(participant& tx, uint64_t time);

// Waits for every attempt that any commit so far may have doomed. The caller is in no attempt.
void quiesce(participant& tx);

// Evicts from the active set the contexts that have been idle since the last scan.
void evict_idle_members(participant& tx);

}  // namespace tmsched::stm
