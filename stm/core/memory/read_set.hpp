// SPDX-License-Identifier: MIT
// The read set: the versioned locks that a speculative attempt has read under, and its snapshot,
// the time at which it last found them all unchanged. The inlined load and access/load.cpp append
// to it.
//
// Invariant: a lock is listed before the load that it covers, and `top` is odd while that load is
// under way. So a committer (isolation/quiescence.cpp) can validate the set of an attempt that has
// been descheduled at any instruction.
//
// Only the owner writes entries, and publishes them by a release of `top`. Other threads read them
// after a heavy fence, and under a read-write lock that keeps the array from moving.
#pragma once

#include <tmsched/detail/barriers.h>

#include <algorithm>
#include <atomic>
#include <span>

#include "stm/core/memory/lock_table.hpp"
#include "stm/core/memory/reader_marks.hpp"

namespace tmsched::stm {

class read_set : tmsched_detail_reads {
 public:
  explicit read_set(uint32_t owner_id) : tmsched_detail_reads{} {
    tag = owner_id < unused_tag ? owner_id : unused_tag;
    mark = marks::of(owner_id);
    locks = lock_table;
  }

  uint64_t* lock_for(const void* address) const {
    return reinterpret_cast<uint64_t*>(locks + tmsched_detail_lock_offset(address));
  }

  // Whether loads add the owner's reader mark (reader_marks.hpp) to their locks.
  bool leaves_marks() const { return mark != 0; }
  void leave_marks(uint64_t own) { mark = own; }
  bool has_marked(const uint64_t* lock) const { return (mark & ~marks::read(lock)) == 0; }
  void add_mark(uint64_t* lock) const { marks::add(lock, mark); }

  // The newest version that an inlined load may accept, or TMSCHED_LIMIT_ALONE in serial mode. Any
  // thread may set it to 0, which sends the owner's next access into the library.
  uint64_t inline_limit() const { return __atomic_load_n(&limit, __ATOMIC_RELAXED); }
  void set_inline_limit(uint64_t value) { __atomic_store_n(&limit, value, __ATOMIC_RELAXED); }
  void set_inline_limit_and_fence(uint64_t value) {
    __atomic_store_n(&limit, value, __ATOMIC_SEQ_CST);
  }
  bool is_within(uint64_t some_limit, uint64_t word) const { return (word ^ tag) <= some_limit; }

  uint64_t snapshot(std::memory_order order = relaxed) const { return snapshot_.load(order); }
  void set_snapshot(uint64_t time) { snapshot_.store(time, std::memory_order_release); }
  bool accepts(uint64_t word) const { return is_readable(word, tag, snapshot()); }

  // For the owner, between loads.
  std::span<const uintptr_t> entries() const {
    return {begin_.load(relaxed), reinterpret_cast<const uintptr_t*>(top)};
  }
  size_t capacity_bytes() const { return end - begin_address(); }
  bool full() const { return top == end; }

  // Any thread may ask, and then gets an estimate.
  size_t size() const {
    const uintptr_t last = __atomic_load_n(&top, __ATOMIC_RELAXED), first = begin_address();
    return last > first ? std::min((last - first) / sizeof(uintptr_t), 4 * lock_count) : 0;
  }

  // Makes room for one more entry. False if there is no memory.
  [[nodiscard]] bool grow();

  // The steps of tmsched_detail_load: an entry is listed, and then kept or dropped.
  void list(uint64_t* lock) {
    __atomic_store_n(reinterpret_cast<uint64_t**>(top), lock, __ATOMIC_RELAXED);
    set_top(top + sizeof lock + 1);
  }
  void keep_listed() { set_top(top - 1); }
  void drop_listed() { set_top(top - sizeof(uint64_t*) - 1); }

  // The first lock that has changed since the snapshot and does not hold `own`, or null.
  const uint64_t* find_stale(uint64_t own) const {
    const uint64_t newest = version(snapshot(), 0);
    for (const uintptr_t entry : entries()) {
      const auto* const lock = reinterpret_cast<const uint64_t*>(entry);
      const uint64_t word = read_lock(lock);
      if (!is_within(newest, word) && word != own) [[unlikely]]
        return lock;
    }
    return nullptr;
  }

  // Counts a pass over all entries. Returns how many entries this attempt has passed over.
  uint64_t count_revalidation() { return revalidated_ += entries().size(); }

  void clear() {
    set_top(begin_address());
    revalidated_ = 0;
  }

  // Frees the array. The set must be empty.
  void release();

  // These three are for other threads, after a fence that pairs with the owner's loads
  // (fence_loads_of in isolation/requests.hpp).
  bool is_valid_for(uint32_t owner_id, uint64_t attempt) const;
  bool has_lock_holding(uint64_t word) const;
  bool is_in_load() const { return (__atomic_load_n(&top, __ATOMIC_SEQ_CST) & 1) != 0; }

  // In the child of a fork, where nobody reads another's entries.
  static void forget_readers();

 private:
  uintptr_t begin_address() const { return reinterpret_cast<uintptr_t>(begin_.load(relaxed)); }
  void set_top(uintptr_t entry) { __atomic_store_n(&top, entry, __ATOMIC_RELEASE); }
  template <class Test>
  bool any_lock(Test test) const;
  void remove_duplicates();
  void move_to(uintptr_t* storage, size_t capacity);

  std::atomic<uintptr_t*> begin_{nullptr};
  uint64_t revalidated_ = 0;
  // Committers poll it, so it has a line that loads do not write.
  alignas(cache_line) std::atomic<uint64_t> snapshot_{1};
};

}  // namespace tmsched::stm
