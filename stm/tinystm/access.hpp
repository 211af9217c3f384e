// SPDX-License-Identifier: MIT
// Helpers for TinySTM's loads and stores, which its allocation and unit calls use too.
#pragma once

#include "stm/tinystm/thread.hpp"

namespace tmsched::tinystm {

// Drops the `volatile` of TinySTM's signatures, which a transactional access does not need.
template <class Type>
Type* plain(volatile Type* address) {
  return const_cast<Type*>(address);
}

// Stores the bits of `value` that are in `mask`. It conflicts like a store even if `mask` is 0.
// Otherwise bytes outside the mask are not touched, since the program may use them without
// barriers.
void store_bits(stm::descriptor& core, stm_word_t* address, stm_word_t value, stm_word_t mask);

// Makes the range conflict as if it were written, without changing it.
void touch(stm_tx& tx, void* address, size_t size);

}  // namespace tmsched::tinystm
