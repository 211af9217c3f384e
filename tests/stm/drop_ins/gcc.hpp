// SPDX-License-Identifier: MIT
// The functions of libitm that a program may call. GCC installs no header for them.
#pragma once

#include "tests/stm/drop_ins/scenario.h"

extern "C" {
PURE int _ITM_inTransaction();
PURE uint64_t _ITM_getTransactionId();
PURE void _ITM_addUserCommitAction(void (*action)(void*), uint64_t resuming, void* argument);
PURE void _ITM_addUserUndoAction(void (*action)(void*), void* argument);
PURE void _ITM_dropReferences(void* address, size_t size);
}

enum : int { outside, retryable, irrevocable };
constexpr uint64_t no_transaction = 1;

#define SAFE __attribute__((transaction_safe, noinline))
#define UNSAFE __attribute__((transaction_unsafe, noipa))

// The compiler cannot tell, and a rollback does not reach them.
PURE __attribute__((noipa)) inline bool yes() { return true; }
PURE __attribute__((noipa)) inline long count(long& counter) { return ++counter; }
