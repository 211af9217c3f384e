// SPDX-License-Identifier: MIT
// Waiting for the attempts that are inside the gate, the lock of serial mode (gate.hpp). gate.cpp
// calls these for a context that wants to start.
//
// The gate becomes `vacant` only once every attempt that it admitted earlier has ended. Any waiter
// may establish that and make the change, so a stopped thread that began it holds nobody up. The
// change is a compare-and-swap from the state `seen`, whose serial number keeps it from recurring.
//
// An attempt may itself be polling for the waiter's commit, so one that takes too long is killed.
// An irrevocable attempt ignores that.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm::gate {

// Each returns once `word` is no longer `seen`, which is in the phase of its name.

// Each function is for the phase in its name, and returns once the gate is no longer in state
// `seen`.
void clear_locked(participant& tx, state seen);
void clear_revoked(participant& tx, state seen);
// False if a speculative attempt ran too long, and the gate is open again. Never false if `tx`, or
// the context that began the closing, has called demand_patience(): the attempt is killed instead.
bool clear_closing(participant& tx, state seen);

}  // namespace tmsched::stm::gate
