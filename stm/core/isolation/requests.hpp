// SPDX-License-Identifier: MIT
// What one transaction can ask of another, and how it waits for the answer.
#pragma once

#include "libtmsched/platform/fence.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

// Sends the next access of `other` into the library.
void poke(participant& other);
// Also makes sure that it cannot have missed that.
void poke_and_fence(participant& other);

// Pairs with the barrier that `other` has between listing a read and making it.
void fence_loads_of(const participant& other);

// For the owner, while it speculates: whether the inlined load would not do.
inline bool must_load_slowly(participant& tx) {
  if (platform::fences_are_symmetric()) [[unlikely]] {
    tx.mail.promise_fenced_loads();
    return true;
  }
  const bool must_search = tx.algorithm() == algorithm::commit_time && !tx.redo.empty();
  return must_search || tx.self.report_accesses || is_inlining_refused();
}

// For the owner: opens the inlined paths as far as its state allows.
void restore_limit(participant& tx);

// False if that attempt has ended or is sealed. `killer` is an id.
bool kill(participant& victim, uint64_t attempt, uint32_t killer);

// Waits until `ready`, which the end of the attempt of `other`, or its revalidation, brings about.
bool await(participant& tx, participant& other, function_ref<bool> ready, nanos deadline = never);

}  // namespace tmsched::stm
