// SPDX-License-Identifier: MIT
// Leaving a transaction of this front end, and making it irrevocable.
#pragma once

#include "stm/itm/state.hpp"

#pragma GCC visibility push(hidden)

namespace tmsched::itm {

// Leaves the innermost transaction, whose attempt has failed. Also marks a level as ours.
[[noreturn]] void unwind(tmsched_tx* raw) asm("tmsched_itm_unwind");

// May restart the transaction. Afterwards it may run code that has no barriers.
void go_irrevocable(stm::descriptor& tx);

}  // namespace tmsched::itm

#pragma GCC visibility pop
