// SPDX-License-Identifier: MIT
// Reader marks make readers visible, so that a committer waits only for those it may have doomed.
// Beside each versioned lock is a word that says who may have read under it. A context adds its
// mark before its first read, and leaves it there for later transactions. So data that is only
// read, or only used by one context, costs no write, and a committer knows whom it may have doomed.
//
// Invariant: a running attempt's mark is on every lock in its read set. Only a committer that holds
// the lock takes marks off, once it has waited for their owners (isolation/quiescence.hpp). A load
// checks the marks between its two reads of the lock, so it cannot miss that.
// selftests/models/marks.pml models it.
//
// A mark is two bits: one of the low 32 for the id's place in a group, and one of the high 32 for
// the group. Several marks together may also stand for others, which costs only a needless check.
// A mark names one context of the first 992; each later one shares its mark with every 32nd.
#pragma once

#include <algorithm>
#include <cstdint>

#include "libtmsched/platform/cpu.hpp"

namespace tmsched::stm::marks {

inline constexpr uint32_t group_size = 32;
// All ids from here on are in the last group, so they share their marks.
inline constexpr uint32_t first_shared_id = 31 * group_size;

constexpr uint64_t group_bit(uint32_t id) {
  return uint64_t{1} << (group_size + std::min(id, first_shared_id) / group_size);
}
constexpr uint64_t of(uint32_t id) { return group_bit(id) | uint64_t{1} << id % group_size; }

// The bits that, by themselves, show that nobody but `id` has read.
constexpr uint64_t only_of(uint32_t id) { return id < first_shared_id ? of(id) : 0; }

// A bit for each of the 64 ids from `first`, a multiple of 64, whose mark is among `found`.
constexpr uint64_t ids_among(uint64_t found, uint32_t first) {
  const uint64_t places = found % (uint64_t{1} << group_size);
  return ((found & group_bit(first)) != 0 ? places : 0) |
         ((found & group_bit(first + group_size)) != 0 ? places << group_size : 0);
}

inline uint64_t read(const uint64_t* lock) { return __atomic_load_n(lock + 1, __ATOMIC_SEQ_CST); }

// The full fence pairs with a committer, which takes the lock and then reads the marks.
inline void add(uint64_t* lock, uint64_t mark) {
  __atomic_fetch_or(lock + 1, mark, __ATOMIC_SEQ_CST);
  platform::fence_after_update();  // the inlined load only acquires the lock
}

// Clears all marks but `mark`. Only for the lock's holder, whose release publishes the change.
inline void keep_only(uint64_t* lock, uint64_t mark) {
  __atomic_store_n(lock + 1, read(lock) & mark, __ATOMIC_RELAXED);
}

}  // namespace tmsched::stm::marks
