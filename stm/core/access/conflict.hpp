// SPDX-License-Identifier: MIT
// Carries out what contention managers decide.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// `lock` holds `word`, another's. Returns true once it no longer does, or fails the attempt.
bool contend(descriptor& tx, uint64_t* lock, uint64_t word, const void* address, bool writing);

void pause_after_abort(descriptor& tx, const failure& failed);

}  // namespace tmsched::stm
