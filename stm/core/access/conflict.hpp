// SPDX-License-Identifier: MIT
// Resolves a conflict over a versioned lock: asks the transaction's contention manager
// (isolation/manager.hpp), and waits, aborts or kills as it says. Loads and stores come here
// through locking.hpp.
//
// Whatever the manager says, a wait for one lock ends in an abort after 100 ms, which breaks any
// cycle. A waiter keeps answering requests to revalidate, since the lock's owner may be a committer
// that is waiting for it.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// `lock` holds `word`, which names another attempt. Returns true once the lock is worth reading
// again, or fails the attempt and returns false.
bool contend(descriptor& tx, uint64_t* lock, uint64_t word, const void* address, bool writing);

// Backs off between two attempts, as the manager of the `failed` one asks.
void pause_after_abort(descriptor& tx, const failure& failed);

}  // namespace tmsched::stm
