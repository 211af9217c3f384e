// SPDX-License-Identifier: MIT
// Loads and stores of one aligned word or less, where the inlined barriers cannot do them.
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/prefetch_x86_64.hpp"
#include "libtmsched/runtime.hpp"
#include "stm/core/failure.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/requests.hpp"
#include "stm/core/speculation.hpp"

namespace tmsched::stm {
namespace {

void attend_alone(descriptor& tx) {
  if (__atomic_load_n(&tx.limit, __ATOMIC_RELAXED) == TMSCHED_LIMIT_ALONE) return;
  take_requests(tx);
  if (is_killed(tx, tx.attempt()) && tx.mode() == mode::alone && !tx.past.irrevocable) {
    fail_as_killed(tx);
    unwind(tx);
  }
  restore_limit(tx);
}

void attend_speculating(descriptor& tx, const void* address, bool write) {
  if (is_poked(tx)) {
    if (!extend(tx)) unwind(tx);
  } else if (tx.self.report_accesses) {
    runtime::scheduler().on_access(tx.self, address, write);
  } else if (__atomic_load_n(&tx.limit, __ATOMIC_RELAXED) == 0 && !must_load_slowly(tx)) {
    restore_limit(tx);  // after a poke that landed late
  }
}

// The protocol of tmsched_detail_load, carried on until it succeeds.
uint64_t load_shared(descriptor& tx, const void* address, size_t size) {
  uint64_t* const lock = tx.lock_for(address);
  for (;;) {
    if (tx.reads_top == tx.reads_end) grow_reads(tx);
    const uintptr_t top = tx.reads_top;
    __atomic_store_n(reinterpret_cast<uint64_t**>(top), lock, __ATOMIC_RELAXED);
    tx.set_reads_top(top + sizeof lock + 1);
    platform::light_fence();
    if (is_poked(tx)) [[unlikely]] {
      // Others may count on a heavy fence that is already past.
      std::atomic_thread_fence(std::memory_order_seq_cst);
      if (is_killed(tx, tx.attempt())) {
        tx.set_reads_top(top);
        fail_as_killed(tx);
        unwind(tx);
      }
    }
    inject(point::load_listed);
    const uint64_t word = read_lock(lock);
    inject(point::load_lock_read);
    const bool own = word == tx.lock_word;
    if (own || is_readable(word, tx.tag, tx.snapshot.load(relaxed))) {
      const uint64_t value = tmsched_detail_peek(address, size);
      inject(point::load_value_read);
      const bool unchanged = read_lock(lock) == word || is_broken(fault::no_load_recheck);
      // A lock of its own keeps the value current, unless it can be stolen.
      tx.set_reads_top(unchanged && (!own || may_be_stolen(word)) ? top + sizeof lock : top);
      if (unchanged) return value;
    } else {
      tx.set_reads_top(top);
      if (!overcome(tx, lock, word, address, false)) unwind(tx);
    }
  }
}

[[gnu::noinline]] uint64_t load_in_general(descriptor& tx, const void* address, size_t size) {
  check_usable(tx);
  if (tx.is_alone()) {
    attend_alone(tx);
    return tmsched_detail_peek(address, size);
  }
  attend_speculating(tx, address, false);
  if (tx.redo.empty()) return load_shared(tx, address, size);
  const redo_log::bytes own = tx.redo.find(address, size);
  if (own.mask == redo_log::mask_of(size)) return own.value;
  return (load_shared(tx, address, size) & ~own.mask) | own.value;
}

// Those frames are gone by the commit, so nothing may be written back to them.
[[gnu::always_inline]] inline bool is_in_body_stack(const descriptor& tx, const void* address) {
  const auto place = reinterpret_cast<uintptr_t>(address);
  return place >= reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) &&
         place < tx.outermost.boundary;
}

void buffer_store(descriptor& tx, void* address, uint64_t value, size_t size) {
  if (tx.algorithm() == algorithm::commit_time) {
    tx.set_limit(0);  // no lock will send loads of this to the redo log
  } else if (!acquire(tx, address)) {
    unwind(tx);
  }
  if (!tx.redo.store(address, value, size, tx.top->redo_mark)) unwind_for_memory(tx);
  note_log_size(tx, tx.redo.size() * sizeof(redo_log::entry));
}

[[gnu::noinline]] void store_in_general(descriptor& tx, void* address, uint64_t value,
                                        size_t size) {
  check_usable(tx);
  if ((tx.top->flags & TMSCHED_TX_READ_ONLY) != 0) fatal("a store in a read-only transaction");
  if (tx.is_alone()) {
    attend_alone(tx);
  } else {
    attend_speculating(tx, address, true);
    tx.stores.store(tx.stores.load(relaxed) + 1, relaxed);
    if (!is_in_body_stack(tx, address)) {
      if (tx.algorithm() != algorithm::write_through) return buffer_store(tx, address, value, size);
      if (!acquire(tx, address)) unwind(tx);
    }
  }
  save_for_undo(tx, address, size);
  tmsched_detail_poke(address, value, size);
  inject(point::stored);
}

// A write-through store that meets nothing out of the ordinary.
[[gnu::always_inline]] inline bool try_store(descriptor& tx, void* address, uint64_t value,
                                             size_t size) {
  const uint64_t limit = __atomic_load_n(&tx.limit, __ATOMIC_RELAXED);
  if (limit == 0 || reinterpret_cast<uintptr_t>(tx.undo_top) >= tx.undo_end || !tx.plain_stores ||
      tx.is_alone()) {
    return false;
  }
  uint64_t* const lock = tx.lock_for(address);
  // The two misses overlap, and each line moves once.
  platform::prefetch_for_write(address);
  platform::prefetch_for_write(lock);
  const uint64_t word = __atomic_load_n(lock, __ATOMIC_RELAXED);
  if (word != tx.lock_word) {
    if ((word ^ tx.tag) > limit || tx.owned.full()) return false;
    if (!swap_lock(lock, word, tx.lock_word)) return false;
    tx.owned.push(reinterpret_cast<uintptr_t>(lock));
  }
  tx.stores.store(tx.stores.load(relaxed) + 1, relaxed);
  tmsched_detail_log(&tx, address, size);
  tmsched_detail_poke(address, value, size);
  return true;
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched::stm;

uint64_t tmsched_detail_load_slowly(tmsched_tx* raw, const void* address, size_t size) {
  descriptor& tx = of(raw);
  // The usual reason to be here: it wrote there before, in place.
  if (tx.plain_stores && __atomic_load_n(&tx.limit, __ATOMIC_RELAXED) != 0 &&
      __atomic_load_n(tx.lock_for(address), __ATOMIC_RELAXED) == tx.lock_word) {
    return tmsched_detail_peek(address, size);
  }
  return load_in_general(tx, address, size);
}

void tmsched_detail_store_slowly(tmsched_tx* raw, void* address, uint64_t value, size_t size) {
  descriptor& tx = of(raw);
  if (!try_store(tx, address, value, size)) store_in_general(tx, address, value, size);
}
