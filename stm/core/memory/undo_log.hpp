// SPDX-License-Identifier: MIT
// The undo log: the old values of what an attempt has overwritten in place, in serial mode or under
// write-through. The inlined store and access/ append to it, and transaction/failure.cpp rolls
// back.
//
// Invariant: an entry is complete before `top` passes it, by a release store, and `top` moves
// before the store that the entry undoes. No other thread reads the log, but the child of a fork
// does, and finds its owner stopped at any instruction.
//
// A saved range is a frame entry, its bytes, and the same frame entry again, so that the log can be
// read from either end. A frame has size 0 in `place`, and the number of bytes in `value`.
#pragma once

#include <tmsched/detail/barriers.h>

#include <atomic>
#include <span>

#include "libtmsched/platform/process/private_memory.hpp"

namespace tmsched::stm {

inline const void* address_of(const tmsched_undo& entry) {
  constexpr unsigned size_bits = 64 - TMSCHED_UNDO_SIZE_SHIFT;
  return reinterpret_cast<const void*>(entry.place << size_bits >> size_bits);
}

inline bool is_range_frame(const tmsched_undo& entry) {
  return entry.place >> TMSCHED_UNDO_SIZE_SHIFT == 0;
}

class undo_log : tmsched_detail_undo_log {
 public:
  undo_log() : tmsched_detail_undo_log{} {}

  std::span<const tmsched_undo> entries() const { return {begin_, top}; }
  size_t size() const { return static_cast<size_t>(top - begin_); }
  size_t capacity_bytes() const { return capacity_end_ - reinterpret_cast<uintptr_t>(begin_); }
  size_t room() const { return capacity_bytes() / sizeof(tmsched_undo) - size(); }

  static size_t entries_for_range(size_t bytes) { return (bytes - 1) / sizeof(tmsched_undo) + 3; }

  // Calls visit(address, size) for what the first `count` entries saved. `visit` may append.
  template <class Visit>
  void for_each_saved(size_t count, Visit visit) const {
    for (size_t index = 0; index < count;) {
      const tmsched_undo entry = begin_[index];
      const bool is_range = is_range_frame(entry);
      visit(address_of(entry), is_range ? entry.value : entry.place >> TMSCHED_UNDO_SIZE_SHIFT);
      index += is_range ? entries_for_range(entry.value) : 1;
    }
  }

  // While stores are not allowed, the fast paths find no room.
  void allow_stores(bool allowed) { end = allowed ? capacity_end_ : 0; }
  bool admits_fast_store() const { return tmsched_detail_has_room(this); }

  // Makes room for `count` more entries, after which the caller must call allow_stores(). False if
  // there is no memory.
  [[nodiscard]] bool grow(size_t count);

  // There must be room.
  void save(const void* address, size_t size) { tmsched_detail_log(this, address, size); }
  void save_range(const void* address, size_t size);

  void clear() { set_top(begin_); }

  // Undoes and drops the entries from `mark` on, but for those in the caller's stack below
  // `boundary`: those frames are dead, or now the runtime's own.
  void undo_to(size_t mark, uintptr_t boundary);

  // Frees the log's memory. The log must be empty.
  void release();

  // For the child of a fork, about a thread that is gone.
  std::span<const tmsched_undo> entries_when_stopped() const;
  void undo_within(platform::memory_part part) const;

 private:
  void set_top(tmsched_undo* entry) { __atomic_store_n(&top, entry, __ATOMIC_RELEASE); }

  tmsched_undo* begin_ = nullptr;
  uintptr_t capacity_end_ = 0;
  std::atomic<const std::span<const tmsched_undo>*> before_move_{nullptr};  // while it moves
};

}  // namespace tmsched::stm
