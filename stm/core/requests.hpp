// SPDX-License-Identifier: MIT
// What one transaction can ask of another, and how it waits for the answer.
#pragma once

#include "libtmsched/platform/fence.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "stm/core/descriptor.hpp"
#include "stm/core/injection.hpp"

namespace tmsched::stm {

// The bits of descriptor::requests. Above them it counts the times that its owner cleared them.
inline constexpr uint64_t poked_bit = 1;   // revalidate, and see whether you were killed
inline constexpr uint64_t fenced_bit = 2;  // a heavy fence has followed the poke

inline bool is_poked(const descriptor& tx) { return (tx.requests.load() & poked_bit) != 0; }

// While true, all that `tx` has read is in its read set for others to see.
inline bool is_fenced(const descriptor& tx) { return (tx.requests.load() & fenced_bit) != 0; }

// Sends the next access of `other` into the library.
void poke(descriptor& other);
// Also makes sure that it cannot have missed that.
void poke_and_fence(descriptor& other);

// Pairs with the barrier that `other` has between listing a read and making it.
void fence_loads_of(const descriptor& other);

// For the owner, while it speculates: whether the inlined load would not do.
inline bool must_load_slowly(descriptor& tx) {
  if (platform::fences_are_symmetric()) [[unlikely]] {
    if (!tx.fences_loads.load(relaxed)) tx.fences_loads.store(true);
    return true;
  }
  const bool must_search = tx.algorithm() == algorithm::commit_time && !tx.redo.empty();
  return must_search || tx.self.report_accesses || is_injecting();
}

// For the owner, before it acts on them.
void take_requests(descriptor& tx);
// For the owner: opens the inlined paths as far as its state allows.
void restore_limit(descriptor& tx);

// False if that attempt has ended or is sealed. `killer` is an id.
bool kill(descriptor& victim, uint64_t attempt, uint32_t killer);
inline bool is_killed(const descriptor& tx, uint64_t attempt) {
  return tx.fate.load() == 2 * attempt + 1;
}
// For the owner: from now on it cannot be killed. False if it has been.
bool seal(descriptor& tx);

// Waits until `ready`, which the end of the attempt of `other`, or its revalidation, brings about.
bool await(descriptor& tx, descriptor& other, function_ref<bool> ready, nanos deadline = never);

void wake_all_sleepers(descriptor& tx);
inline void wake_sleepers(descriptor& tx) {
  if (tx.has_sleepers.load(relaxed)) [[unlikely]]
    wake_all_sleepers(tx);
}

}  // namespace tmsched::stm
