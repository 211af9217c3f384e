// SPDX-License-Identifier: MIT
// What stores of words and of ranges have in common.
#pragma once

#include "libtmsched/platform/messages.hpp"
#include "stm/core/access/before_access.hpp"

namespace tmsched::stm {

// Neither this nor make_undo_room() returns if the attempt must restart.
[[gnu::always_inline]] inline void before_store(descriptor& tx, const void* address) {
  before_access(tx, address, true);
  if (tx.is_read_only()) fatal("a store in a read-only transaction");
}

inline void make_undo_room(descriptor& tx, size_t entries) {
  if (tx.undo.room() >= entries) return;
  if (!tx.undo.grow(entries)) unwind_for_memory(tx);
  tx.allow_stores();
  tx.note_log_size(tx.undo.capacity_bytes());
}

// Whether `address` is in a stack frame of the transaction's body. Those frames are gone by the
// commit, so nothing may be written back to them.
[[gnu::always_inline]] inline bool is_in_body_stack(const descriptor& tx, const void* address) {
  const auto place = reinterpret_cast<uintptr_t>(address);
  return place >= reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) &&
         place < tx.levels.outermost().boundary;
}

}  // namespace tmsched::stm
