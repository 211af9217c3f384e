// SPDX-License-Identifier: MIT
// The storage of the read set and the undo log, which the inlined barriers append to.
#pragma once

#include <span>

#include "stm/core/descriptor.hpp"

namespace tmsched::stm {

// Each makes room for one more entry, or leaves by the transaction's restart.
void grow_reads(descriptor& tx);
void grow_undo(descriptor& tx);

// Between transactions. The first gives back what an unusually large one needed, in due course.
void trim_logs(descriptor& tx);
void free_logs(descriptor& tx);
void note_log_size(descriptor& tx, size_t bytes);

inline std::span<const uintptr_t> reads_of(const descriptor& tx) {
  return {tx.reads_begin.load(relaxed), reinterpret_cast<const uintptr_t*>(tx.reads_top)};
}

inline void clear_reads(descriptor& tx) {
  tx.set_reads_top(reinterpret_cast<uintptr_t>(tx.reads_begin.load(relaxed)));
}

inline void save_for_undo(descriptor& tx, const void* address, size_t size) {
  if (reinterpret_cast<uintptr_t>(tx.undo_top) == tx.undo_capacity_end) grow_undo(tx);
  tmsched_detail_log(&tx, address, size);
}

inline const void* address_of(const tmsched_undo& entry) {
  constexpr unsigned size_bits = 64 - TMSCHED_UNDO_SIZE_SHIFT;
  return reinterpret_cast<const void*>(entry.place << size_bits >> size_bits);
}

inline void restore(const tmsched_undo& entry) {
  tmsched_detail_poke(const_cast<void*>(address_of(entry)), entry.value,
                      entry.place >> TMSCHED_UNDO_SIZE_SHIFT);
}

// Undoes and drops the entries from `mark` on, but for those in the caller's stack below
// `boundary`: those frames are dead, or now the runtime's own.
void undo_to(descriptor& tx, size_t mark, uintptr_t boundary);

// No thread's read set or undo log moves while one of these exists.
class logs_pinned {
 public:
  logs_pinned();
  ~logs_pinned();
  logs_pinned(const logs_pinned&) = delete;
  logs_pinned& operator=(const logs_pinned&) = delete;
};

// In the child of a fork. The second is for a thread that the fork has stopped anywhere.
void unpin_logs();
std::span<const tmsched_undo> undo_log_of_stopped(const descriptor& other);

}  // namespace tmsched::stm
