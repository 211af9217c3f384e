// SPDX-License-Identifier: MIT
// How an attempt fails. It is undone at once, but stays running until its body is unwound, so that
// nothing that the body's locals point to is freed under them.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// After this many failures in a row a transaction runs alone.
inline constexpr uint32_t failures_before_serial = 32;

// Undoes the whole attempt, releases its locks and notes why. Returns false, for the caller to
// pass on to whoever can call unwind().
bool fail(descriptor& tx, const policy::conflict& why, failure::kind next = failure::kind::restart);
bool fail_as_killed(descriptor& tx);

// A log cannot grow. Both stop the program if the attempt runs without barriers.
bool fail_for_memory(descriptor& tx);
[[noreturn]] void unwind_for_memory(descriptor& tx);

// Undoes the whole attempt, and releases its locks.
void undo_attempt(descriptor& tx);

// Undoes what was done since `target` began. Locks are kept.
void roll_back(descriptor& tx, const level& target);

[[noreturn]] void unwind(descriptor& tx);

// For calls by a transaction's body. Stops the program if there is no transaction, and unwinds
// again if the body has swallowed a failure.
[[noreturn]] void reject_use(descriptor& tx);
inline void check_usable(descriptor& tx) {
  if (tx.mode() == mode::idle || tx.has_failed()) [[unlikely]]
    reject_use(tx);
}

}  // namespace tmsched::stm
