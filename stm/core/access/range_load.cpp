// SPDX-License-Identifier: MIT
// A load of any size and alignment: one copy when alone, and otherwise a stripe at a time.
#include <array>

#include "stm/core/injection.hpp"
#include "stm/core/memory/pieces.hpp"
#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {
namespace {

using stripe = std::array<uint64_t, stripe_bytes / 8>;

// Both go by single words, which stay in registers.
[[gnu::always_inline]] inline stripe peek_stripe(const char* shared) {
  return {tmsched_detail_peek(shared, 8), tmsched_detail_peek(shared + 8, 8),
          tmsched_detail_peek(shared + 16, 8), tmsched_detail_peek(shared + 24, 8)};
}

[[gnu::always_inline]] inline void put_stripe(char* out, const stripe& words) {
#pragma GCC unroll 4
  for (size_t i = 0; i < words.size(); ++i) memcpy(out + 8 * i, &words[i], 8);
}

// The protocol of tmsched_detail_load, for all bytes under one lock. `out` gets only valid ones.
[[gnu::always_inline]] inline bool try_load_stripe(descriptor& tx, char* out, const char* shared) {
  read_set& reads = tx.reads;
  if (reads.full()) return false;
  uint64_t* const lock = reads.lock_for(shared);
  reads.list(lock);
  std::atomic_signal_fence(std::memory_order_seq_cst);  // pairs with fence_loads_of
  inject(point::inlined_load_listed);
  const uint64_t word = read_lock(lock);
  inject(point::inlined_load_lock_read);
  if (reads.is_within(reads.inline_limit(), word) && reads.has_marked(lock)) [[likely]] {
    const stripe seen = peek_stripe(shared);
    inject(point::inlined_load_value_read);
    if (read_lock(lock) == word) [[likely]] {
      reads.keep_listed();
      put_stripe(out, seen);
      return true;
    }
  }
  reads.drop_listed();
  if (word != tx.locks.word() || may_be_stolen(word)) return false;
  put_stripe(out, peek_stripe(shared));  // it has stored there in place
  return true;
}

// For the ends of a range, and to deal with whatever was in the way.
[[gnu::noinline]] void load_by_pieces(descriptor& tx, char* out, const char* shared, size_t size) {
  for_each_piece(shared, size, [&](size_t offset, auto piece) {
    const uint64_t value = tmsched_detail_load(&tx, shared + offset, piece);
    memcpy(out + offset, &value, piece);
  });
}

[[gnu::noinline]] void load_range(descriptor& tx, char* out, const char* shared, size_t size) {
  while (size != 0) {
    const uint64_t limit = tx.reads.inline_limit();
    if (limit == TMSCHED_LIMIT_ALONE) {
      memmove(out, shared, size);
      return;
    }
    const size_t length = bytes_in_stripe(shared, size);
    if (length != stripe_bytes || limit == 0 || !try_load_stripe(tx, out, shared)) {
      load_by_pieces(tx, out, shared, length);
    }
    out += length;
    shared += length;
    size -= length;
  }
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched::stm;

void tmsched_tx_read(tmsched_tx* tx, void* out, const void* shared, size_t size) {
  if (of(tx).reads.inline_limit() == TMSCHED_LIMIT_ALONE && size != 0) {
    memmove(out, shared, size);
    return;
  }
  (size < stripe_bytes ? load_by_pieces : load_range)(of(tx), static_cast<char*>(out),
                                                      static_cast<const char*>(shared), size);
}
