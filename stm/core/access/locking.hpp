// SPDX-License-Identifier: MIT
// Getting past a lock, to read or to write. Both return false if the attempt has failed.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// Deals with a `word` of `lock` that is neither readable nor its own, so that it is worth another
// look.
bool overcome(descriptor& tx, uint64_t* lock, uint64_t word, const void* address, bool writing);

// Takes the lock of `address`, unless it has it.
bool acquire(descriptor& tx, const void* address);

}  // namespace tmsched::stm
