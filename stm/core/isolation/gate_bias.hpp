// SPDX-License-Identifier: MIT
// How a context comes to own the gate (see gate.hpp), and how that ends.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm::gate {

// In an attempt that has locked the gate: makes `tx` its owner.
void bias(participant& tx);

// Opens the gate if `tx`, which is in no attempt, owns it.
void release(participant& tx);

// Pairs with the barrier that `holder`, the owner, has at the start of an attempt.
void fence_owner(participant& holder);

}  // namespace tmsched::stm::gate
