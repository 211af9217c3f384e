// SPDX-License-Identifier: MIT
// A load of any size and alignment: one copy when alone, and otherwise a stripe at a time.
#include "stm/core/injection.hpp"
#include "stm/core/memory/pieces.hpp"
#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::stm {
namespace {

[[gnu::always_inline]] inline void peek_stripe(char* out, const char* shared, size_t size) {
  const auto peek = [&](size_t offset, size_t piece) {
    const uint64_t value = tmsched_detail_peek(shared + offset, piece);
    memcpy(out + offset, &value, piece);
  };
  if (size != stripe_bytes) return for_each_piece(shared, size, peek);
#pragma GCC unroll 4
  for (size_t offset = 0; offset < stripe_bytes; offset += 8) peek(offset, 8);
}

// The protocol of tmsched_detail_load, for bytes under one lock. `out` gets only valid ones.
[[gnu::always_inline]] inline bool try_load_stripe(descriptor& tx, char* out, const char* shared,
                                                   size_t size) {
  read_set& reads = tx.reads;
  if (reads.full()) return false;
  uint64_t* const lock = reads.lock_for(shared);
  reads.list(lock);
  std::atomic_signal_fence(std::memory_order_seq_cst);  // pairs with fence_loads_of
  inject(point::inlined_load_listed);
  const uint64_t word = read_lock(lock);
  inject(point::inlined_load_lock_read);
  if (reads.is_within(reads.inline_limit(), word)) [[likely]] {
    char seen[stripe_bytes];
    peek_stripe(seen, shared, size);
    inject(point::inlined_load_value_read);
    if (read_lock(lock) == word) [[likely]] {
      reads.keep_listed();
      memcpy(out, seen, size);
      return true;
    }
  }
  reads.drop_listed();
  if (word != tx.locks.word() || may_be_stolen(word)) return false;
  peek_stripe(out, shared, size);  // it has stored there in place
  return true;
}

// Deals with whatever was in the way.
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
    const bool loaded =
        limit != 0 && (length == stripe_bytes ? try_load_stripe(tx, out, shared, stripe_bytes)
                                              : try_load_stripe(tx, out, shared, length));
    if (!loaded) load_by_pieces(tx, out, shared, length);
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
  load_range(of(tx), static_cast<char*>(out), static_cast<const char*>(shared), size);
}
