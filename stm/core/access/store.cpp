// SPDX-License-Identifier: MIT
// A store of one aligned word or less, where the inlined barrier cannot do it.
#include "libtmsched/platform/cpu.hpp"
#include "stm/core/access/locking.hpp"
#include "stm/core/access/saving.hpp"
#include "stm/core/injection.hpp"

namespace tmsched::stm {
namespace {

void save_for_undo(descriptor& tx, const void* address, size_t size) {
  make_undo_room(tx, 1);
  tx.undo.save(address, size);
}

void store_in_place(descriptor& tx, void* address, uint64_t value, size_t size) {
  save_for_undo(tx, address, size);
  tmsched_detail_poke(address, value, size);
  inject(point::stored);
}

void store_in_buffer(descriptor& tx, void* address, uint64_t value, size_t size) {
  if (!tx.redo.store(address, value, size, tx.levels.top().redo_mark)) unwind_for_memory(tx);
  tx.note_log_size(tx.redo.size() * sizeof(redo_log::entry));
}

[[gnu::noinline]] void store(descriptor& tx, void* address, uint64_t value, size_t size) {
  before_store(tx, address);
  annotations::note_access(address, size, true, __builtin_return_address(0));
  if (tx.is_alone()) return store_in_place(tx, address, value, size);
  tx.count_stores(1);
  if (is_in_body_stack(tx, address)) return store_in_place(tx, address, value, size);
  if (tx.algorithm() == algorithm::commit_time) {
    tx.reads.set_inline_limit(0);  // no lock will send loads of this to the redo log
  } else if (!acquire(tx, address)) {
    unwind(tx);
  }
  if (tx.algorithm() == algorithm::write_through) return store_in_place(tx, address, value, size);
  store_in_buffer(tx, address, value, size);
}

// A write-through store that meets nothing out of the ordinary.
[[gnu::always_inline]] inline bool try_store(descriptor& tx, void* address, uint64_t value,
                                             size_t size) {
  const uint64_t limit = tx.reads.inline_limit();
  if (limit == 0 || !tx.undo.admits_fast_store() || !tx.stores_plainly() || tx.is_alone()) {
    return false;
  }
  uint64_t* const lock = tx.reads.lock_for(address);
  // The two misses overlap, and each line moves once.
  platform::prefetch_for_write(address);
  platform::prefetch_for_write(lock);
  const uint64_t word = __atomic_load_n(lock, __ATOMIC_RELAXED);
  if (word != tx.locks.word()) {
    if (!tx.reads.is_within(limit, word) || tx.locks.full()) return false;
    inject(point::lock_wanted);
    if (!tx.locks.try_take_for_good(lock, word)) return false;
    inject(point::lock_taken);
  }
  tx.count_stores(1);
  tx.undo.save(address, size);
  tmsched_detail_poke(address, value, size);
  inject(point::stored);
  return true;
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched::stm;

void tmsched_protocol2_store(tmsched_tx* tx, void* address, uint64_t value, size_t size) {
  if (!try_store(of(tx), address, value, size)) store(of(tx), address, value, size);
}

void tmsched_protocol2_save(tmsched_tx* tx, const void* address, size_t size) {
  check_usable(of(tx));
  save_for_undo(of(tx), address, size);
}
