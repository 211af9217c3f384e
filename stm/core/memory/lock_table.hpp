// SPDX-License-Identifier: MIT
// The table of versioned locks (orecs), and the global clock that dates their versions. Each
// 32-byte stripe of memory hashes to one lock, which speculative loads check and stores take.
//
//   version:  0 | time (51 bits) | writer's tag (12)
//   locked:   1 | may be stolen (1) | owner's id (22) | owner's attempt (40)
//
// A committer only reads the clock, after taking its locks. A transaction with snapshot s accepts
// versions older than s, and its own of time s, which it knows by the tag. One that meets a newer
// version moves the clock past it, so threads that share no data share no written cache line
// either.
//
// The clock, and reading and taking a lock, are sequentially consistent; releasing is a release.
// The inlined load only acquires its lock: <tmsched/detail/barriers.h> says why that suffices.
#pragma once

#include <tmsched/detail/barriers.h>

#include <atomic>
#include <cstdint>

#include "libtmsched/platform/cpu.hpp"

namespace tmsched::stm {

inline constexpr auto relaxed = std::memory_order_relaxed;

inline constexpr size_t bytes_per_lock = 16;  // with its marks: see reader_marks.hpp
inline constexpr size_t lock_count = (size_t{1} << TMSCHED_LOCK_TABLE_SHIFT) / bytes_per_lock;
inline constexpr unsigned tag_bits = 12;

// A context's tag is its id. One whose id does not fit writes `nobody_tag` and looks for
// `unused_tag`, so it never takes a version for its own.
inline constexpr uint64_t nobody_tag = (1U << tag_bits) - 1;
inline constexpr uint64_t unused_tag = nobody_tag - 1;

constexpr uint64_t version(uint64_t time, uint64_t tag) { return time << tag_bits | tag; }
constexpr uint64_t time_of(uint64_t word) { return word >> tag_bits; }
constexpr bool is_readable(uint64_t word, uint64_t tag, uint64_t snapshot) {
  return (word ^ tag) <= snapshot << tag_bits;
}

constexpr bool is_locked(uint64_t word) { return word >> 63 != 0; }
constexpr bool may_be_stolen(uint64_t word) { return (word >> 62 & 1) != 0; }
constexpr uint64_t locked_by(uint32_t id, uint64_t attempt, bool stealable) {
  return uint64_t{stealable ? 3U : 2U} << 62 | uint64_t{id} << 40 | (attempt << 24 >> 24);
}
constexpr bool is_locked_by(uint64_t word, uint32_t id, uint64_t attempt) {
  return (word | uint64_t{1} << 62) == locked_by(id, attempt, true);
}

// The id of the lock's owner or the version's writer; 0 if unknown.
constexpr uint32_t author_of(uint64_t word) {
  if (is_locked(word)) return static_cast<uint32_t>(word << 2 >> 42);
  return (word & nobody_tag) < unused_tag ? word & nobody_tag : 0;
}

inline uint64_t read_lock(const uint64_t* lock) { return __atomic_load_n(lock, __ATOMIC_SEQ_CST); }
inline void release_lock(uint64_t* lock, uint64_t word) {
  __atomic_store_n(lock, word, __ATOMIC_RELEASE);
}
inline bool swap_lock(uint64_t* lock, uint64_t from, uint64_t to) {
  return __atomic_compare_exchange_n(lock, &from, to, false, __ATOMIC_SEQ_CST, __ATOMIC_RELAXED);
}

class alignas(cache_line) version_clock {
 public:
  uint64_t read() const { return time_.load(); }

  // Advances the clock beyond `time`, one of its earlier readings. Returns the new reading.
  uint64_t move_past(uint64_t time) {
    uint64_t current = read();
    return current <= time && time_.compare_exchange_strong(current, time + 1) ? time + 1 : current;
  }

 private:
  std::atomic<uint64_t> time_{1};
};

inline constinit version_clock clock;

inline char* lock_table = nullptr;

inline size_t lock_index_for(const void* address) {
  return tmsched_detail_lock_offset(address) / bytes_per_lock;
}
inline uint64_t* lock_at(size_t index) {
  return reinterpret_cast<uint64_t*>(lock_table + index * bytes_per_lock);
}
inline size_t index_of(const uint64_t* lock) {
  return static_cast<size_t>(reinterpret_cast<const char*>(lock) - lock_table) / bytes_per_lock;
}

// For each lock, the address that it was last taken for. Null unless statistics are recorded.
inline const void** lock_addresses = nullptr;

void map_lock_table(bool with_addresses);
// Faults the whole table in now, where the kernel can (from Linux 5.14). Changes no lock.
void populate_lock_table();

}  // namespace tmsched::stm
