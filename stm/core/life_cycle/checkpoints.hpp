// SPDX-License-Identifier: MIT
// How an aborted transaction that began with a setjmp gets back there: by longjmp, after the next
// attempt has started.
#pragma once

struct tmsched_tx;

namespace tmsched::stm {

// The `unwind` of transactions begun by TMSCHED_TX_BEGIN.
[[noreturn]] void unwind_to_checkpoint(tmsched_tx* raw);

// The same for front ends that cannot cancel.
[[noreturn]] void restart_at_checkpoint(tmsched_tx* raw);

}  // namespace tmsched::stm
