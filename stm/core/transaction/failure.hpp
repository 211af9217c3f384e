// SPDX-License-Identifier: MIT
// How an attempt aborts, in two steps on its own context. fail() undoes its stores and releases its
// locks at once. unwind() then leaves the body, in the front end's way, and life_cycle/restart.cpp
// decides what follows.
//
// Invariant: to other threads the attempt stays running until its body is unwound, so that nothing
// that the body's locals point to is freed under them.
#pragma once

#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {

// After this many aborts in a row a transaction runs in serial mode, where it meets no conflict.
// Our choice. The documented bound of 34 attempts follows from it.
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

// Leaves the body of the innermost transaction, by its front end's exception or jump.
[[noreturn]] void unwind(descriptor& tx);

// For calls by a transaction's body. Stops the program if there is no transaction, and unwinds
// again if the body has swallowed a failure.
[[noreturn]] void reject_use(descriptor& tx);
inline void check_usable(descriptor& tx) {
  if (tx.mode() == mode::idle || tx.has_failed()) [[unlikely]]
    reject_use(tx);
}

}  // namespace tmsched::stm
