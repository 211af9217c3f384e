// SPDX-License-Identifier: MIT
#include "stm/core/access/locking.hpp"

#include "stm/core/access/conflict.hpp"
#include "stm/core/access/validation.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

bool make_room_for_lock(descriptor& tx) {
  const bool grows = tx.locks.full();
  if (!tx.locks.make_room()) return fail_for_memory(tx);
  if (grows) tx.note_log_size(tx.locks.capacity_bytes());
  return true;
}

}  // namespace

bool resolve_lock(descriptor& tx, uint64_t* lock, uint64_t word, const void* address,
                  bool writing) {
  return is_locked(word) ? contend(tx, lock, word, address, writing) : extend(tx, time_of(word));
}

bool acquire(descriptor& tx, const void* address) {
  uint64_t* const lock = tx.reads.lock_for(address);
  for (;;) {
    const uint64_t word = read_lock(lock);
    if (word == tx.locks.word()) return true;
    // Validation takes the transaction's own locks for unchanged, so this one must be.
    if (!tx.reads.accepts(word)) {
      if (!resolve_lock(tx, lock, word, address, true)) return false;
      continue;
    }
    if (!make_room_for_lock(tx)) return false;
    inject(point::lock_wanted);
    if (!tx.locks.try_take(lock, word)) continue;
    if (lock_addresses != nullptr) {
      __atomic_store_n(&lock_addresses[index_of(lock)], address, __ATOMIC_RELAXED);
    }
    inject(point::lock_taken);
    return true;
  }
}

}  // namespace tmsched::stm
