// SPDX-License-Identifier: MIT
#include "stm/core/logs.hpp"

#include <pthread.h>

#include <algorithm>
#include <utility>

#include "stm/core/failure.hpp"
#include "stm/core/injection.hpp"

namespace tmsched::stm {
namespace {

constexpr size_t first_bytes = 2048;
constexpr size_t large_bytes = size_t{1} << 20;
constexpr size_t huge_bytes = size_t{32} << 20;
constexpr uint32_t commits_to_keep_large = 256;

// Prefers writers: committers that keep validating a long transaction must not stop its growth.
pthread_rwlock_t moving = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

struct logs_moving {
  logs_moving() { pthread_rwlock_wrlock(&moving); }
  ~logs_moving() { pthread_rwlock_unlock(&moving); }
};

template <class Entry>
Entry* allocate_log(descriptor& tx, size_t count) {
  void* const log = tmsched_detail_allocate(count * sizeof(Entry));
  if (log == nullptr) unwind_for_memory(tx);
  note_log_size(tx, count * sizeof(Entry));
  return static_cast<Entry*>(log);
}

// A transaction that reads the same data over and over must not grow without end.
void remove_duplicate_reads(descriptor& tx) {
  log_array<uint64_t> seen;  // a bit for each lock
  if (!seen.make_room(lock_count / 64)) return;
  seen.resize(lock_count / 64);
  std::ranges::fill(seen, 0);
  const logs_moving guard;
  uintptr_t* kept = tx.reads_begin.load(relaxed);
  for (const uintptr_t read : reads_of(tx)) {
    const auto index = static_cast<size_t>(reinterpret_cast<uint64_t*>(read) - lock_table);
    const uint64_t bit = uint64_t{1} << index % 64;
    if ((seen[index / 64] & bit) == 0) *kept++ = read;
    seen[index / 64] |= bit;
  }
  tx.set_reads_top(reinterpret_cast<uintptr_t>(kept));
}

}  // namespace

void note_log_size(descriptor& tx, size_t bytes) {
  if (bytes < large_bytes) return;
  tx.commits_until_trim =
      bytes >= huge_bytes || tx.commits_until_trim == 1 ? 1 : commits_to_keep_large;
  tx.unusual = true;
}

void grow_reads(descriptor& tx) {
  const size_t old_capacity = reads_of(tx).size();
  if (reads_of(tx).size_bytes() >= large_bytes / 2) remove_duplicate_reads(tx);
  if (2 * reads_of(tx).size() < old_capacity) return;

  const size_t capacity = std::max(2 * old_capacity, first_bytes / sizeof(uintptr_t));
  auto* const reads = allocate_log<uintptr_t>(tx, capacity);
  const uintptr_t* const top = std::ranges::copy(reads_of(tx), reads).out;
  uintptr_t* const outgrown = tx.reads_begin.load(relaxed);
  {
    const logs_moving guard;
    tx.reads_begin.store(reads, relaxed);
    tx.set_reads_top(reinterpret_cast<uintptr_t>(top));
  }
  tx.reads_end = reinterpret_cast<uintptr_t>(reads + capacity);
  tmsched_detail_release(outgrown);
}

void grow_undo(descriptor& tx) {
  const std::span<const tmsched_undo> entries(tx.undo_begin, tx.undo_top);
  const size_t capacity = std::max(2 * entries.size(), first_bytes / sizeof(tmsched_undo));
  auto* const log = allocate_log<tmsched_undo>(tx, capacity);
  tmsched_undo* const top = std::ranges::copy(entries, log).out;
  tx.undo_before_move.store(&entries);
  tmsched_undo* const outgrown = std::exchange(tx.undo_begin, log);
  inject(point::undo_log_moving);
  tx.set_undo_top(top);
  tx.undo_before_move.store(nullptr);
  tx.undo_capacity_end = reinterpret_cast<uintptr_t>(log + capacity);
  allow_stores(tx);
  tmsched_detail_release(outgrown);
}

void trim_logs(descriptor& tx) {
  if (tx.commits_until_trim != 0 && --tx.commits_until_trim == 0) free_logs(tx);
}

void free_logs(descriptor& tx) {
  uintptr_t* const reads = tx.reads_begin.load(relaxed);
  {
    const logs_moving guard;
    tx.reads_begin.store(nullptr, relaxed);
    tx.set_reads_top(0);
  }
  tmsched_detail_release(reads);
  tmsched_detail_release(std::exchange(tx.undo_begin, nullptr));
  tx.set_undo_top(nullptr);
  tx.reads_end = tx.undo_end = tx.undo_capacity_end = 0;
  tx.owned.shrink();
  tx.displaced.shrink();
  tx.to_lock.shrink();
  tx.redo.shrink();
  tx.actions.shrink();
  tx.limbo.shrink();
  for (level* const each : tx.nested) tmsched_detail_release(each);
  tx.nested.clear();
  tx.nested.shrink();
  tx.commits_until_trim = 0;
  // Those of a transaction whose handlers have not finished.
  note_log_size(tx, tx.actions.capacity_bytes());
}

[[gnu::noinline]] void undo_to(descriptor& tx, size_t mark, uintptr_t boundary) {
  // With the red zone, and the frames of a sanitizer's calls. What lies below is in nobody's use.
#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
  constexpr uintptr_t own_frame = 4096;
#else
  constexpr uintptr_t own_frame = 512;
#endif
  const uintptr_t lowest = reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) - own_frame;
  const uintptr_t dead_bytes = boundary > lowest ? boundary - lowest : 0;
  tmsched_undo* const first = tx.undo_begin + mark;
  for (const tmsched_undo* entry = tx.undo_top; entry != first;) {
    --entry;
    if (reinterpret_cast<uintptr_t>(address_of(*entry)) - lowest >= dead_bytes) restore(*entry);
  }
  tx.set_undo_top(first);
}

logs_pinned::logs_pinned() { pthread_rwlock_rdlock(&moving); }
logs_pinned::~logs_pinned() { pthread_rwlock_unlock(&moving); }

void unpin_logs() { moving = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP; }

std::span<const tmsched_undo> undo_log_of_stopped(const descriptor& other) {
  if (const auto* const entries = other.undo_before_move.load()) return *entries;
  return {other.undo_begin, other.undo_top};
}

}  // namespace tmsched::stm
