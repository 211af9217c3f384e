// SPDX-License-Identifier: MIT
// Running a transaction's actions once it has ended.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// `safe`: no running transaction can reach what this one, or an earlier one, has retired.
// Handlers may run transactions of their own. If one is left by unwinding, the rest still run.
void run_commit_handlers(descriptor& tx, bool safe);

// So may these: the outermost level and the transaction's history are put back afterwards.
void run_abort_handlers_between_attempts(descriptor& tx);

// Between transactions: waits until all that was put off can be freed, and frees it.
void empty_limbo(descriptor& tx);

}  // namespace tmsched::stm
