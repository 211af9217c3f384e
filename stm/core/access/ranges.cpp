// SPDX-License-Identifier: MIT
// Accesses of any size and alignment, as aligned pieces that cover exactly their bytes.
#include <cstring>

#include "stm/core/transaction/failure.hpp"

using namespace tmsched::stm;

namespace {

// Calls visit(offset, size), with a constant size.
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

}  // namespace

void tmsched_tx_read(tmsched_tx* tx, void* out, const void* shared, size_t size) {
  if (of(tx).reads.inline_limit() == TMSCHED_LIMIT_ALONE && size != 0) {
    memmove(out, shared, size);
    return;
  }
  for_each_piece(shared, size, [&](size_t offset, auto piece) {
    const uint64_t value =
        tmsched_detail_load(tx, static_cast<const char*>(shared) + offset, piece);
    memcpy(static_cast<char*>(out) + offset, &value, piece);
  });
}

void tmsched_tx_write(tmsched_tx* tx, void* shared, const void* in, size_t size) {
  for_each_piece(shared, size, [&](size_t offset, auto piece) {
    uint64_t value = 0;
    memcpy(&value, static_cast<const char*>(in) + offset, piece);
    tmsched_detail_store(tx, static_cast<char*>(shared) + offset, value, piece);
  });
}

void tmsched_detail_save(tmsched_tx* tx, const void* address, size_t size) {
  check_usable(of(tx));
  for_each_piece(address, size, [&](size_t offset, auto piece) {
    tmsched_detail_save_word(tx, static_cast<const char*>(address) + offset, piece);
  });
}
