// SPDX-License-Identifier: MIT
#include "stm/core/logs.hpp"

#include <pthread.h>

#include <cerrno>
#include <cstdlib>

#include "libtmsched/platform/messages.hpp"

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
Entry* resized(descriptor& tx, Entry* entries, size_t count) {
  const int saved = errno;
  void* const moved = realloc(entries, count * sizeof(Entry));
  if (moved == nullptr) fatal("out of memory for a transaction's log");
  errno = saved;
  note_log_size(tx, count * sizeof(Entry));
  return static_cast<Entry*>(moved);
}

// A transaction that reads the same data over and over must not grow without end.
size_t remove_duplicates(uintptr_t* reads, size_t size) {
  std::vector<bool> seen(lock_count);
  size_t kept = 0;
  for (size_t i = 0; i < size; ++i) {
    const auto index = static_cast<size_t>(reinterpret_cast<uint64_t*>(reads[i]) - lock_table);
    if (!seen[index]) reads[kept++] = reads[i];
    seen[index] = true;
  }
  return kept;
}

}  // namespace

void note_log_size(descriptor& tx, size_t bytes) {
  if (bytes < large_bytes) return;
  tx.commits_until_trim =
      bytes >= huge_bytes || tx.commits_until_trim == 1 ? 1 : commits_to_keep_large;
  tx.unusual = true;
}

void grow_reads(descriptor& tx) {
  const logs_moving guard;
  uintptr_t* reads = tx.reads_begin.load(relaxed);
  size_t capacity = reads_of(tx).size();
  const size_t size =
      capacity * sizeof *reads >= large_bytes / 2 ? remove_duplicates(reads, capacity) : capacity;
  if (2 * size >= capacity) {
    capacity = std::max(2 * capacity, first_bytes / sizeof *reads);
    reads = resized(tx, reads, capacity);
  }
  tx.reads_begin.store(reads, relaxed);
  tx.set_reads_top(reinterpret_cast<uintptr_t>(reads + size));
  tx.reads_end = reinterpret_cast<uintptr_t>(reads + capacity);
}

void grow_undo(descriptor& tx) {
  const logs_moving guard;
  const size_t size = tx.undo_size();
  const size_t capacity = std::max(2 * size, first_bytes / sizeof(tmsched_undo));
  tx.undo_begin = resized(tx, tx.undo_begin, capacity);
  tx.set_undo_top(tx.undo_begin + size);
  tx.undo_capacity_end = reinterpret_cast<uintptr_t>(tx.undo_begin + capacity);
  allow_stores(tx);
}

void trim_logs(descriptor& tx) {
  if (tx.commits_until_trim != 0 && --tx.commits_until_trim == 0) free_logs(tx);
}

void free_logs(descriptor& tx) {
  {
    const logs_moving guard;
    free(tx.reads_begin.exchange(nullptr, relaxed));
    tx.set_reads_top(0);
    free(tx.undo_begin);
    tx.undo_begin = nullptr;
    tx.set_undo_top(nullptr);
    tx.reads_end = tx.undo_end = tx.undo_capacity_end = 0;
  }
  tx.owned = std::vector<uintptr_t>();
  tx.displaced = std::vector<uint64_t>();
  tx.redo = redo_log();
  tx.actions.shrink_to_fit();
  tx.limbo.shrink_to_fit();
  tx.commits_until_trim = 0;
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
    void* const address = const_cast<void*>(address_of(*entry));
    if (reinterpret_cast<uintptr_t>(address) - lowest >= dead_bytes) {
      tmsched_detail_poke(address, entry->value, entry->place >> TMSCHED_UNDO_SIZE_SHIFT);
    }
  }
  tx.set_undo_top(first);
}

logs_pinned::logs_pinned() { pthread_rwlock_rdlock(&moving); }
logs_pinned::~logs_pinned() { pthread_rwlock_unlock(&moving); }

void logs_before_fork() { pthread_rwlock_rdlock(&moving); }

void logs_after_fork(bool in_child) {
  pthread_rwlock_unlock(&moving);
  if (in_child) moving = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
}

}  // namespace tmsched::stm
