// SPDX-License-Identifier: MIT
// Keeps transactions that run alone apart from all others. It is a lock that each holds for one
// attempt, and that becomes biased to a context that meets no other: the owner then starts its
// transactions with plain loads and stores. selftests/models/gate.pml models it.
//
// It has no queue. A context waits here for attempts that are running, and for others that wait
// only for a bounded time.
#pragma once

#include "stm/core/isolation/gate_bias.hpp"

namespace tmsched::stm::gate {

// Waits as need be, and starts an attempt. One that wants to be `alone` but has not demanded
// patience speculates instead if those who speculate do not finish soon.
void pass(participant& tx, bool alone);

// Who may be running alone, or null.
participant* owner();

// In the child of a fork. `survivor` may be null.
void reset(const participant* survivor);

}  // namespace tmsched::stm::gate
