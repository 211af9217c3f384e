// SPDX-License-Identifier: MIT
// Validation and timestamp extension: whether all that a speculative attempt has read is unchanged.
// Loads and stores call it on meeting a version newer than their snapshot or a committer's request,
// and the commit calls it last.
//
// Invariant (opacity): all of an attempt's reads are consistent as of its snapshot. extend() reads
// the clock before it validates, and publishes the new snapshot afterwards, by a release that
// committers in quiescence read. A function that returns false has failed the attempt.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// The first lock of the read set that another has changed since the snapshot, or null.
inline const uint64_t* find_stale_read(const descriptor& tx) {
  return tx.reads.find_stale(tx.locks.word());
}

// Fails the attempt, and blames the last writer of the lock `stale`.
bool fail_validation(descriptor& tx, const uint64_t* stale);

// Answers requests, revalidates, and moves the snapshot past `time`.
bool extend(descriptor& tx, uint64_t time = 0);

// The locks that the attempt has read and written, for the scheduler. Valid until the logs next
// change.
policy::footprint footprint_of(descriptor& tx);

}  // namespace tmsched::stm
