// SPDX-License-Identifier: MIT
#pragma once

#include "stm/tinystm/thread.hpp"

namespace tmsched::tinystm {

// A barrier takes the place of `volatile`.
template <class Type>
Type* plain(volatile Type* address) {
  return const_cast<Type*>(address);
}

// Counts as a store, whatever the mask. Leaves other bytes to whoever uses them without barriers.
void store_bits(stm::descriptor& core, stm_word_t* address, stm_word_t value, stm_word_t mask);

// Has a range count as written, and leaves it as it is.
void touch(stm_tx& tx, void* address, size_t size);

}  // namespace tmsched::tinystm
