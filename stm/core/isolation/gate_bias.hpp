// SPDX-License-Identifier: MIT
// Biased locking for the gate, the lock that a transaction holds in serial mode (gate.hpp). The
// owner of the bias starts attempts with no atomic read-modify-write and no full fence: it stores
// its `activity` and then loads the gate. A revoker changes the gate, calls fence_owner() and then
// loads `activity`. So either the owner sees the revocation, or the revoker sees the attempt.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm::gate {

// Biases the gate to `tx`, whose running attempt has locked it.
void bias(participant& tx);

// Opens the gate if `tx`, which is in no attempt, owns it.
void release(participant& tx);

// Pairs with the light fence at the start of `holder`'s attempts. Costs a membarrier, unless the
// module shows that `holder` is off its CPU. Where membarrier is refused, it waits once for
// `holder`'s stores to drain, and `holder` uses full fences from then on.
void fence_owner(participant& holder);

}  // namespace tmsched::stm::gate
