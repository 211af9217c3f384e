// SPDX-License-Identifier: MIT
// How one transaction asks another to revalidate or to abort, and waits for the answer. Committers
// (quiescence.cpp), contention managers (access/conflict.cpp) and waiters at the gate use it.
//
// Inlined loads never read the mailbox. They only compare with the descriptor's *inline limit*, so
// a request also sets that limit to 0, which sends the target's next access into the library.
//
// Invariant: a request is never lost to the target's raising its limit. The requester posts the
// request and then stores 0; the target stores its limit and then checks for requests. All four are
// sequentially consistent. selftests/models/arm/request.litmus checks the start of an attempt.
#pragma once

#include "libtmsched/platform/fence.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

// Asks `other` to revalidate at its next access.
void request_validation(participant& other);
// The same, followed by fence_loads_of(), so that no later load of `other` can miss the request.
void request_validation_and_fence(participant& other);

// A heavy fence. Pairs with the compiler barrier that `other` has between adding a lock to its read
// set and reading under it.
void fence_loads_of(const participant& other);

// For a speculative attempt's own thread: whether all its loads must go through the library.
inline bool must_load_slowly(participant& tx) {
  if (platform::fences_are_symmetric()) [[unlikely]] {
    tx.mail.promise_fenced_loads();
    return true;
  }
  const bool must_search = tx.algorithm() == algorithm::commit_time && !tx.redo.empty();
  return must_search || tx.self.report_accesses || is_inlining_refused();
}

// For the attempt's own thread: raises the inline limit as far as the attempt's state allows.
void restore_limit(participant& tx);

// Makes `attempt` of `victim` abort at its next access. False if it has ended or can no longer be
// killed. `killer` is a context's id.
bool kill(participant& victim, uint64_t attempt, uint32_t killer);

// Waits until `ready` holds, and returns false at the deadline. Sleeps are ended when `other` ends
// its attempt, revalidates or releases its locks, so `ready` should depend on one of those.
bool await(participant& tx, participant& other, function_ref<bool> ready, nanos deadline = never);

}  // namespace tmsched::stm
