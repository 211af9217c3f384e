// SPDX-License-Identifier: MIT
// Privatization safety. A transaction that a commit has doomed may not know yet, and may go on to
// read, write or restore memory that the commit made private. So the committer waits until each
// running transaction has ended, has revalidated, or is seen not to be doomed.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

enum class patience : uint8_t {
  wait_for_all,
  // A killed transaction with buffered stores makes no more transactional accesses. It may still
  // make plain ones, to constant fields, so the library frees nothing under it.
  skip_killed,
};

// For the commits up to `time`, a value that the clock has shown. False if it skipped anybody.
bool quiesce(participant& tx, uint64_t time, patience how);

// A transaction that only reads can learn that another has made something private for it, before
// that one has finished waiting.
inline void quiesce_after_reading(participant& tx) {
  const uint64_t snapshot = tx.reads.snapshot();
  if (tx.quiesced.covers(snapshot)) return;
  quiesce(tx, snapshot - 1, patience::skip_killed);
  tx.quiesced.extend_to(snapshot);
}

}  // namespace tmsched::stm
