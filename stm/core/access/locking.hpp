// SPDX-License-Identifier: MIT
// What a speculative load or store does about a versioned lock that it cannot use as it is. Both
// functions return false if the attempt has failed, and the caller must then unwind.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// `lock` holds `word`, which is too new or another attempt's. Extends the snapshot or resolves the
// conflict, after which the caller reads the lock again.
bool resolve_lock(descriptor& tx, uint64_t* lock, uint64_t word, const void* address, bool writing);

// Takes the lock of `address`, unless the attempt holds it already.
bool acquire(descriptor& tx, const void* address);

}  // namespace tmsched::stm
