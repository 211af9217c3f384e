// SPDX-License-Identifier: MIT
// A load of one aligned word or less, where the inlined barrier cannot do it.
#include "stm/core/access/before_access.hpp"
#include "stm/core/access/locking.hpp"
#include "stm/core/injection.hpp"

namespace tmsched::stm {
namespace {

void list_read(descriptor& tx, uint64_t* lock) {
  if (tx.reads.full()) {
    if (!tx.reads.grow()) unwind_for_memory(tx);
    tx.note_log_size(tx.reads.capacity_bytes());
  }
  tx.reads.list(lock);
  platform::light_fence();  // pairs with fence_loads_of
  if (!tx.mail.has_request()) [[likely]]
    return;
  // Others may count on a heavy fence that is already past.
  std::atomic_thread_fence(std::memory_order_seq_cst);
  if (!tx.is_killed()) return;
  tx.reads.drop_listed();
  fail_as_killed(tx);
  unwind(tx);
}

// The protocol of tmsched_detail_load, carried on until it succeeds.
uint64_t load_shared(descriptor& tx, const void* address, size_t size) {
  uint64_t* const lock = tx.reads.lock_for(address);
  for (;;) {
    list_read(tx, lock);
    inject(point::load_listed);
    const uint64_t word = read_lock(lock);
    inject(point::load_lock_read);
    const bool own = word == tx.locks.word();
    if (!own && !tx.reads.accepts(word)) {
      tx.reads.drop_listed();
      if (!resolve_lock(tx, lock, word, address, false)) unwind(tx);
      continue;
    }
    // A lock of its own keeps the value current, unless it can be stolen.
    const bool may_change = !own || may_be_stolen(word);
    if (may_change && !tx.reads.has_marked(lock)) {
      tx.reads.drop_listed();
      tx.reads.add_mark(lock);
      continue;
    }
    const uint64_t value = tmsched_detail_peek(address, size);
    inject(point::load_value_read);
    const bool unchanged = read_lock(lock) == word || is_broken(fault::no_load_recheck);
    if (unchanged && may_change) {
      tx.reads.keep_listed();
    } else {
      tx.reads.drop_listed();
    }
    if (unchanged) return value;
  }
}

uint64_t load_in_any_mode(descriptor& tx, const void* address, size_t size) {
  if (tx.is_alone()) return tmsched_detail_peek(address, size);
  if (tx.redo.empty()) return load_shared(tx, address, size);
  const redo_log::bytes own = tx.redo.find(address, size);
  if (own.mask == redo_log::mask_of(size)) return own.value;
  return (load_shared(tx, address, size) & ~own.mask) | own.value;
}

[[gnu::noinline]] uint64_t load(descriptor& tx, const void* address, size_t size) {
  before_access(tx, address, false);
  const uint64_t value = load_in_any_mode(tx, address, size);
  if (tx.loads.is_open()) {
    tx.loads.add(address, value, size);
    annotations::note_access(address, size, false, __builtin_return_address(0));
  }
  return value;
}

// Sees to the two usual reasons why the inlined load gives up: the attempt has stored there in
// place, or it has yet to leave its mark.
[[gnu::always_inline]] inline bool try_load(descriptor& tx, const void* address, size_t size,
                                            uint64_t& value) {
  if (tx.reads.inline_limit() == 0) return false;
  uint64_t* const lock = tx.reads.lock_for(address);
  if (tx.stores_plainly() && __atomic_load_n(lock, __ATOMIC_RELAXED) == tx.locks.word()) {
    value = tmsched_detail_peek(address, size);
    return true;
  }
  if (tx.reads.has_marked(lock)) return false;
  tx.reads.add_mark(lock);
  return tmsched_detail_try_load(tmsched_detail_reads_of(&tx), address, size, &value) != 0;
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched::stm;

uint64_t tmsched_protocol2_load(tmsched_tx* tx, const void* address, size_t size) {
  uint64_t value = 0;
  return try_load(of(tx), address, size, value) ? value : load(of(tx), address, size);
}
