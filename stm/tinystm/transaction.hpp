// SPDX-License-Identifier: MIT
// Running the steps of a TinySTM transaction. An abort normally jumps to the program's checkpoint,
// but in a no_retry transaction the step that aborted returns instead.
#pragma once

#include "libtmsched/platform/function_ref.hpp"
#include "stm/tinystm/thread.hpp"

namespace tmsched::tinystm {

// Whether an attempt is running. If the transaction is suspended, begins its attempt first.
bool is_in_attempt(stm_tx& tx);

// Runs a step of the transaction that may abort it. False if it has aborted for good.
bool try_step(stm_tx& tx, function_ref<void> step);

// Aborts with TinySTM's `reason`. Only inside a step of try_step().
[[noreturn]] void abort_attempt(stm_tx& tx, int reason);

// After a change of the status or of the attributes.
inline void choose_access_path(stm_tx& tx) {
  tx.direct = tx.status == status::active && !tx.attributes.no_retry && !tx.attributes.no_extend;
}

inline bool is_irrevocable(const stm_tx& tx) {
  return tx.status == status::active && tx.core.past.irrevocable;
}

// Adds to a list of the attempt's, or aborts it for want of memory. False as for try_step.
template <class Entry>
bool append(stm_tx& tx, stm::log_array<Entry>& list, const Entry& entry) {
  if (!list.make_room()) return try_step(tx, [&] { tmsched_private_out_of_memory(&tx.core); });
  list.push(entry);
  return true;
}

}  // namespace tmsched::tinystm
