// SPDX-License-Identifier: MIT
// Ranges of any size and alignment, as aligned pieces that cover exactly their bytes.
#pragma once

#include <tmsched/detail/barriers.h>

#include <cstring>
#include <type_traits>

#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::stm {

// A stripe is the aligned block of memory that one versioned lock covers.
inline constexpr size_t stripe_bytes = size_t{1} << TMSCHED_STRIPE_SHIFT;

// How many of the `size` bytes from `address` on lie under its lock.
inline size_t bytes_in_stripe(const void* address, size_t size) {
  const size_t rest = stripe_bytes - reinterpret_cast<uintptr_t>(address) % stripe_bytes;
  return size < rest ? size : rest;
}

// Calls visit(offset, size) for each piece. `size` is an integral_constant: 1, 2, 4 or 8.
template <class Visit>
[[gnu::always_inline]] inline void for_each_piece(const void* address, size_t size, Visit visit) {
  size_t offset = 0;
  while (offset < size) {
    const uintptr_t place = reinterpret_cast<uintptr_t>(address) + offset;
    const auto take = [&](auto piece) {
      if (place % piece != 0 || size - offset < piece) return false;
      visit(offset, piece);
      offset += piece;
      return true;
    };
    take(std::integral_constant<size_t, 8>()) || take(std::integral_constant<size_t, 4>()) ||
        take(std::integral_constant<size_t, 2>()) || take(std::integral_constant<size_t, 1>());
  }
}

// Copies to memory that speculative loads may be reading; those then discard what they saw.
// ThreadSanitizer cannot know that, and a sanitizer's memmove needs more stack than a rollback
// leaves free. So under a sanitizer the copy goes piece by piece, and the ranges must not overlap.
inline void poke_range(void* shared, const void* in, size_t size) {
  if (!platform::sanitizers::intercept_copies()) {
    __atomic_thread_fence(__ATOMIC_RELEASE);  // as in tmsched_detail_poke
    memmove(shared, in, size);
    return;
  }
  for_each_piece(shared, size, [&](size_t offset, auto piece) {
    uint64_t value = 0;
    memcpy(&value, static_cast<const char*>(in) + offset, piece);
    tmsched_detail_poke(static_cast<char*>(shared) + offset, value, piece);
  });
}

}  // namespace tmsched::stm
