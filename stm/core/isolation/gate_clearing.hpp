// SPDX-License-Identifier: MIT
// Waiting for the attempts that are inside the gate. Any waiter may do that, and then vacate the
// gate, so it does not matter whether the one who began it still runs.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm::gate {

// Each returns once `word` is no longer `seen`, which is in the phase of its name.

void clear_locked(participant& tx, state seen);
void clear_revoked(participant& tx, state seen);
// False if it gave up on a speculative attempt. It never does for a serial transaction.
bool clear_closing(participant& tx, state seen);

}  // namespace tmsched::stm::gate
