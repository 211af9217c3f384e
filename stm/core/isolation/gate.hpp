// SPDX-License-Identifier: MIT
// The gate keeps a transaction in serial mode (one that "runs alone") apart from all others. Every
// attempt starts through it: by the fast paths of attempt.hpp, or else by pass(). A scheduler only
// advises serial mode and the gate enforces it, so wrong advice costs time and never correctness.
//
// Invariant: either the gate is open and any number of attempts speculate, or at most one attempt
// runs. In serial mode the gate is a lock that is held for one attempt. It becomes biased to a
// context that meets no other, and that owner then starts with plain loads and stores.
//
// There is no queue, so a stopped waiter holds nobody up for long. A waiter may stand back during
// the holder's burst of transactions, and then makes a reservation, which lapses if it is not used.
//
// The state is one word (gate_word.hpp), changed by sequentially consistent operations and unlocked
// by a release store. Revoking a bias needs a heavy fence (gate_bias.hpp).
// selftests/models/gate.pml models the protocol.
#pragma once

#include "stm/core/isolation/gate_bias.hpp"

namespace tmsched::stm::gate {

// Waits until the gate admits `tx`, and starts its attempt. `alone` asks for serial mode. Unless
// `tx` has called demand_patience(), it speculates instead if the running speculative attempts do
// not end soon.
void pass(participant& tx, bool alone);

// The context that holds the gate or its bias, and so may be in serial mode; or null.
participant* owner();

// At start-up and in the child of a fork: opens the gate, unless the forking thread, `survivor`, is
// in serial mode. `survivor` may be null.
void reset(const participant* survivor);

}  // namespace tmsched::stm::gate
