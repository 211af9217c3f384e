// SPDX-License-Identifier: MIT
#include "stm/core/memory/read_set.hpp"

#include <pthread.h>

#include "stm/core/memory/log_array.hpp"

namespace tmsched::stm {
namespace {

// In entries, and our choice.
constexpr size_t first_reads = 256;
constexpr size_t size_worth_compacting = size_t{1} << 16;

// Held for writing while any read set moves. It prefers writers: committers that keep validating
// a long transaction must not stop its growth.
pthread_rwlock_t moving = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

struct moving_entries {
  moving_entries() { pthread_rwlock_wrlock(&moving); }
  ~moving_entries() { pthread_rwlock_unlock(&moving); }
};

struct reading_entries {
  reading_entries() { pthread_rwlock_rdlock(&moving); }
  ~reading_entries() { pthread_rwlock_unlock(&moving); }
};

}  // namespace

bool read_set::grow() {
  const size_t old_capacity = entries().size();
  if (old_capacity >= size_worth_compacting) remove_duplicates();
  if (2 * entries().size() < old_capacity) return true;
  const size_t capacity = std::max(2 * old_capacity, first_reads);
  void* const storage = tmsched_private_allocate(capacity * sizeof(uintptr_t));
  if (storage != nullptr) move_to(static_cast<uintptr_t*>(storage), capacity);
  return storage != nullptr;
}

void read_set::release() { move_to(nullptr, 0); }

// A transaction that reads the same data over and over must not grow without end.
void read_set::remove_duplicates() {
  log_array<uint64_t> seen;  // a bit for each lock
  if (!seen.make_room(lock_count / 64)) return;
  seen.resize(lock_count / 64);
  std::ranges::fill(seen, 0);
  const moving_entries guard;
  uintptr_t* kept = begin_.load(relaxed);
  for (const uintptr_t read : entries()) {
    const size_t index = index_of(reinterpret_cast<uint64_t*>(read));
    const uint64_t bit = uint64_t{1} << index % 64;
    if ((seen[index / 64] & bit) == 0) *kept++ = read;
    seen[index / 64] |= bit;
  }
  set_top(reinterpret_cast<uintptr_t>(kept));
}

void read_set::move_to(uintptr_t* storage, size_t capacity) {
  const uintptr_t* const last = capacity != 0 ? std::ranges::copy(entries(), storage).out : nullptr;
  uintptr_t* const outgrown = begin_.load(relaxed);
  {
    const moving_entries guard;
    begin_.store(storage, relaxed);
    set_top(reinterpret_cast<uintptr_t>(last));
  }
  end = reinterpret_cast<uintptr_t>(storage + capacity);
  tmsched_private_release(outgrown);
}

template <class Test>
bool read_set::any_lock(Test test) const {
  const reading_entries guard;
  const uintptr_t last = __atomic_load_n(&top, __ATOMIC_ACQUIRE) & ~uintptr_t{1};
  for (const uintptr_t* entry = begin_.load(relaxed); reinterpret_cast<uintptr_t>(entry) < last;
       ++entry) {
    const uintptr_t lock = __atomic_load_n(entry, __ATOMIC_RELAXED);
    if (test(read_lock(reinterpret_cast<const uint64_t*>(lock)))) return true;
  }
  return false;
}

bool read_set::is_valid_for(uint32_t owner_id, uint64_t attempt) const {
  const uint64_t time = snapshot(std::memory_order_seq_cst);
  return !any_lock([&](uint64_t word) {
    return !is_readable(word, tag, time) && !is_locked_by(word, owner_id, attempt);
  });
}

bool read_set::has_lock_holding(uint64_t word) const {
  return any_lock([word](uint64_t held) { return held == word; });
}

void read_set::forget_readers() { moving = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP; }

}  // namespace tmsched::stm
