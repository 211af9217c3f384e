// SPDX-License-Identifier: MIT
// Restarting a transaction of `gcc -fgnu-tm`, and making it irrevocable.
//
// GCC's optimizer assumes more than the published interface says; tests/stm/drop_ins checks it at
// every -O level. _ITM_beginTransaction returns twice, with the callee-saved registers and stack
// pointer of its call. Typed barriers pass long double, complex and vector values in their usual
// registers, at any alignment. No barrier changes errno.
#pragma once

#include "stm/itm/state.hpp"

#pragma GCC visibility push(hidden)

namespace tmsched::itm {

// Leaves the innermost transaction, whose attempt has failed. A nesting level belongs to this front
// end exactly if its `unwind` is this function.
[[noreturn]] void unwind(tmsched_tx* raw) asm("tmsched_itm_unwind");

// May restart the transaction. Afterwards it may run code that has no barriers.
void go_irrevocable(stm::descriptor& tx);

}  // namespace tmsched::itm

#pragma GCC visibility pop
