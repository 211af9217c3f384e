// SPDX-License-Identifier: MIT
#pragma once

#include "stm/tinystm/thread.hpp"

namespace tmsched::tinystm {

// A barrier takes the place of `volatile`.
template <class Type>
Type* plain(volatile Type* address) {
  return const_cast<Type*>(address);
}

// Calls `visit` with the first byte that the range has in each stripe.
template <class Visit>
void for_each_stripe(const void* address, size_t size, Visit visit) {
  constexpr uintptr_t stripe_mask = (uintptr_t{1} << TMSCHED_STRIPE_SHIFT) - 1;
  const auto first = reinterpret_cast<uintptr_t>(address);
  for (uintptr_t at = first; at - first < size; at = (at | stripe_mask) + 1) {
    visit(reinterpret_cast<uint8_t*>(at));
  }
}

// Counts as a store, whatever the mask. Leaves other bytes to whoever uses them without barriers.
void store_bits(stm::descriptor& core, stm_word_t* address, stm_word_t value, stm_word_t mask);

// Has a range count as written, and leaves it as it is.
void touch(stm_tx& tx, void* address, size_t size);

}  // namespace tmsched::tinystm
