// SPDX-License-Identifier: MIT
// The steps that speculative loads, stores and commits share. Those that return false have failed
// the attempt.
#pragma once

#include "stm/core/descriptor.hpp"
#include "stm/core/logs.hpp"

namespace tmsched::stm {

// The first lock of the read set that has changed since the snapshot, or null.
inline const uint64_t* find_stale_read(const descriptor& tx) {
  const uint64_t snapshot = tx.snapshot.load(relaxed), tag = tx.tag, own = tx.lock_word;
  for (const uintptr_t entry : reads_of(tx)) {
    const auto* const lock = reinterpret_cast<const uint64_t*>(entry);
    const uint64_t word = read_lock(lock);
    if (!is_readable(word, tag, snapshot) && word != own) [[unlikely]]
      return lock;
  }
  return nullptr;
}

bool fail_validation(descriptor& tx, const uint64_t* stale);

// Answers requests, revalidates, and moves the snapshot past `time`.
bool extend(descriptor& tx, uint64_t time = 0);

// Deals with a `word` of `lock` that is neither readable nor its own, so that it is worth another
// look.
bool overcome(descriptor& tx, uint64_t* lock, uint64_t word, const void* address, bool writing);

// Takes the lock of `address`, unless it has it.
bool acquire(descriptor& tx, const void* address);

policy::footprint footprint_of(descriptor& tx);

inline void clear_speculation(descriptor& tx) {
  clear_reads(tx);
  tx.owned.clear();
  tx.stores.store(0, relaxed);
  tx.revalidated = 0;
  if (tx.algorithm() != algorithm::write_through) {
    tx.displaced.clear();
    tx.to_lock.clear();
    tx.redo.truncate(0);
  }
}

}  // namespace tmsched::stm
