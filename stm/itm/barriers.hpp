// SPDX-License-Identifier: MIT
// The read, write and log barriers of GCC's transactional memory ABI (libitm): eight functions for
// each type, which barriers.cpp and vector_barriers.cpp instantiate.
#pragma once

#include "stm/itm/transaction.hpp"

namespace tmsched::itm {

// The vectorizer turns neighbouring fields into one wide access, so those are common too.
template <size_t Size>
[[gnu::always_inline]] inline bool is_whole_words(const void* address) {
  return Size > sizeof(uint64_t) && reinterpret_cast<uintptr_t>(address) % sizeof(uint64_t) == 0;
}

template <size_t Size>
[[gnu::always_inline]] inline void read(void* out, const void* shared) {
  tmsched_tx* const tx = &running();
  if (!is_whole_words<Size>(shared)) return tmsched_detail_read(tx, out, shared, Size);
  for (size_t i = 0; i < Size / sizeof(uint64_t); ++i) {
    static_cast<tmsched_detail_u64*>(out)[i] =
        tmsched_detail_load(tx, static_cast<const uint64_t*>(shared) + i, sizeof(uint64_t));
  }
}

template <size_t Size>
[[gnu::always_inline]] inline void write(void* shared, const void* in) {
  tmsched_tx* const tx = &running();
  if (!is_whole_words<Size>(shared)) return tmsched_detail_write(tx, shared, in, Size);
  for (size_t i = 0; i < Size / sizeof(uint64_t); ++i) {
    tmsched_detail_store(tx, static_cast<uint64_t*>(shared) + i,
                         static_cast<const tmsched_detail_u64*>(in)[i], sizeof(uint64_t));
  }
}

}  // namespace tmsched::itm

// The hints after-read, after-write and for-write make no difference here. An address need not
// have its type's alignment.
// NOLINTBEGIN(bugprone-macro-parentheses): `type` and `attributes` are not expressions
#define TMSCHED_ITM_BARRIERS(suffix, type, attributes)                            \
  attributes type _ITM_R##suffix(const void* address) {                           \
    type value;                                                                   \
    tmsched::itm::read<sizeof value>(&value, address);                            \
    return value;                                                                 \
  }                                                                               \
  attributes void _ITM_W##suffix(void* address, type value) {                     \
    tmsched::itm::write<sizeof value>(address, &value);                           \
  }                                                                               \
  void _ITM_L##suffix(const void* address) {                                      \
    tmsched_detail_save(&tmsched::itm::running(), address, sizeof(type));         \
  }                                                                               \
  [[gnu::alias("_ITM_R" #suffix)]] attributes type _ITM_RaR##suffix(const void*); \
  [[gnu::alias("_ITM_R" #suffix)]] attributes type _ITM_RaW##suffix(const void*); \
  [[gnu::alias("_ITM_R" #suffix)]] attributes type _ITM_RfW##suffix(const void*); \
  [[gnu::alias("_ITM_W" #suffix)]] attributes void _ITM_WaR##suffix(void*, type); \
  [[gnu::alias("_ITM_W" #suffix)]] attributes void _ITM_WaW##suffix(void*, type);
// NOLINTEND(bugprone-macro-parentheses)
