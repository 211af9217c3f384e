// SPDX-License-Identifier: MIT
// What is left to do when a transaction ends: handlers, and freeing memory.
#pragma once

#include "stm/core/descriptor.hpp"

namespace tmsched::stm {

// `safe`: no running transaction can reach what this one, or an earlier one, has retired.
// Handlers may run transactions of their own. If one is left by unwinding, the rest still run.
void run_commit_handlers(descriptor& tx, bool safe);

// So may these: the outermost level and the transaction's history are put back afterwards.
void run_abort_handlers_between_attempts(descriptor& tx);

// Those from `mark` on, inside the parent.
void run_nested_abort_handlers(descriptor& tx, size_t mark);

}  // namespace tmsched::stm
