// SPDX-License-Identifier: MIT
// Runs a transaction's commit and abort handlers and its deferred frees
// (transaction/action_log.hpp), on its own context and between attempts. Handlers may run
// transactions of their own. If one throws, the rest still run.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// `safe` says that no running attempt can reach what this transaction, or an earlier one, has
// freed. Otherwise each free waits for quiescence, or goes on the limbo list.
void run_commit_handlers(descriptor& tx, bool safe);

// Saves and restores the outermost level and the transaction's history, which a handler's own
// transactions would overwrite.
void run_abort_handlers_between_attempts(descriptor& tx);

// Between transactions: waits until the limbo list can be freed, and frees it.
void empty_limbo(descriptor& tx);

}  // namespace tmsched::stm
