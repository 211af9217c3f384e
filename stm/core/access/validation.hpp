// SPDX-License-Identifier: MIT
// Whether what a speculative attempt has read still holds. Functions that return false have failed
// the attempt.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// The first lock of the read set that another has changed since the snapshot, or null.
inline const uint64_t* find_stale_read(const descriptor& tx) {
  return tx.reads.find_stale(tx.locks.word());
}

bool fail_validation(descriptor& tx, const uint64_t* stale);

// Answers requests, revalidates, and moves the snapshot past `time`.
bool extend(descriptor& tx, uint64_t time = 0);

// For the scheduler. Valid until the logs next change.
policy::footprint footprint_of(descriptor& tx);

}  // namespace tmsched::stm
