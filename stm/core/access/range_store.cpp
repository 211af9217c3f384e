// SPDX-License-Identifier: MIT
// Stores of any size and alignment. One in place locks each stripe unless it runs alone, saves the
// whole range as one entry of the undo log, and then copies. Buffered ones go word by word.
#include <algorithm>

#include "stm/core/access/locking.hpp"
#include "stm/core/access/range_store.hpp"
#include "stm/core/access/saving.hpp"
#include "stm/core/memory/pieces.hpp"

namespace tmsched::stm {
namespace {

// For fewer bytes, an entry for each word is faster. This and the next are our choice.
constexpr size_t shortest_range = 64;
// Of the buffer on the stack, for copies that cannot go straight to their place.
constexpr size_t chunk_bytes = 1024;

void save_range(descriptor& tx, const void* address, size_t size) {
  make_undo_room(tx, undo_log::entries_for_range(size));
  tx.undo.save_range(address, size);
}

void lock_range(descriptor& tx, const char* shared, size_t size) {
  tx.count_stores(size / 8);
  if (is_in_body_stack(tx, shared)) return;
  for (size_t done = 0; done < size; done += bytes_in_stripe(shared + done, size - done)) {
    if (done != 0 && tx.reads.inline_limit() == 0) before_access(tx, shared + done, true);
    if (!acquire(tx, shared + done)) unwind(tx);
  }
}

void store_by_pieces(descriptor& tx, void* shared, const void* in, size_t size) {
  for_each_piece(shared, size, [&](size_t offset, auto piece) {
    uint64_t value = 0;
    memcpy(&value, static_cast<const char*>(in) + offset, piece);
    tmsched_detail_store(&tx, static_cast<char*>(shared) + offset, value, piece);
  });
}

// For an attempt that runs alone, before it writes the range with plain stores.
void prepare_overwrite(descriptor& tx, void* shared, size_t size) {
  before_store(tx, shared);
  save_range(tx, shared, size);
}

[[gnu::noinline]] void store_range(descriptor& tx, void* shared, const void* in, size_t size) {
  if (tx.is_alone()) {
    prepare_overwrite(tx, shared, size);
    memmove(shared, in, size);
  } else if (tx.algorithm() == algorithm::write_through) {
    before_store(tx, shared);
    lock_range(tx, static_cast<const char*>(shared), size);
    save_range(tx, shared, size);
    poke_range(shared, in, size);
    inject(point::stored);
  } else {
    store_by_pieces(tx, shared, in, size);
  }
}

// Only what is nested in an attempt without barriers can be undone.
bool is_beyond_undoing(const descriptor& tx) {
  return tx.mode() == mode::uninstrumented && tx.levels.depth() == 0;
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched::stm;

void tmsched_tx_write(tmsched_tx* tx, void* shared, const void* in, size_t size) {
  size < shortest_range || annotations::are_wanted() ? store_by_pieces(of(tx), shared, in, size)
                                                     : store_range(of(tx), shared, in, size);
}

void tmsched_detail_save(tmsched_tx* tx, const void* address, size_t size) {
  check_usable(of(tx));
  if (size >= shortest_range) return save_range(of(tx), address, size);
  for_each_piece(address, size, [&](size_t offset, auto piece) {
    tmsched_detail_save_word(tx, static_cast<const char*>(address) + offset, piece);
  });
}

void tmsched_private_copy(tmsched_tx* raw, void* to, const void* from, size_t size,
                          bool from_shared) {
  descriptor& tx = of(raw);
  if (is_beyond_undoing(tx)) {
    memmove(to, from, size);
    return;
  }
  if (!from_shared) return tmsched_tx_write(raw, to, from, size);
  if (size >= shortest_range && tx.reads.inline_limit() == TMSCHED_LIMIT_ALONE) {
    return store_range(tx, to, from, size);
  }
  const bool backwards = reinterpret_cast<uintptr_t>(to) - reinterpret_cast<uintptr_t>(from) < size;
  char chunk[chunk_bytes];
  for (size_t done = 0; done < size; done += chunk_bytes) {
    const size_t length = std::min(chunk_bytes, size - done);
    const size_t offset = backwards ? size - done - length : done;
    tmsched_tx_read(raw, chunk, static_cast<const char*>(from) + offset, length);
    tmsched_tx_write(raw, static_cast<char*>(to) + offset, chunk, length);
  }
}

void tmsched_private_fill(tmsched_tx* raw, void* to, int byte, size_t size) {
  descriptor& tx = of(raw);
  if (size >= shortest_range && tx.is_alone()) {
    if (!is_beyond_undoing(tx)) prepare_overwrite(tx, to, size);
    memset(to, byte, size);
    return;
  }
  char chunk[chunk_bytes];
  memset(chunk, byte, std::min(chunk_bytes, size));
  for (size_t done = 0; done < size; done += chunk_bytes) {
    tmsched_tx_write(raw, static_cast<char*>(to) + done, chunk, std::min(chunk_bytes, size - done));
  }
}
