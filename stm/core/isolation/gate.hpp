// SPDX-License-Identifier: MIT
// Keeps transactions that run alone apart from all others. It is a biased lock: its owner starts
// any number of transactions with plain loads and stores, and whoever takes it away pays. Where
// contexts alternate too quickly for that, it is a plain lock that each holds for one attempt.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm::gate {

// Waits for its turn at the gate, and starts an attempt. One that wants to be `alone` but has not
// demanded patience speculates instead if the others take too long to finish.
void pass(participant& tx, bool alone);

// Starts an attempt that holds the gate as a plain lock, or speculates as above.
void lock(participant& tx);

// Opens the gate if `tx`, which is in no attempt, owns it.
void release(participant& tx);

// Pairs with the barrier that `holder`, the owner, has at the start of an attempt.
void fence_owner(participant& holder);

// Null if there is none.
participant* owner();

// In the child of a fork. `survivor` may be null.
void reset(const participant* survivor);

}  // namespace tmsched::stm::gate
