// SPDX-License-Identifier: MIT
// The versioned locks (orecs, see lock_table.hpp) that a speculative attempt holds. Stores take
// them (access/), and the commit or the rollback releases them. Only the owning context uses the
// set.
//
// Invariant: every lock that the attempt has taken is listed. A lock over data stored in place is
// released with a new version, even after an abort. A lock over buffered data may be stolen from a
// killed owner, so an abort puts its old version back by compare-and-swap.
//
// Taking a lock is sequentially consistent. Releasing it is a release, which publishes the data.
#pragma once

#include <span>

#include "stm/core/injection.hpp"
#include "stm/core/memory/lock_table.hpp"
#include "stm/core/memory/log_array.hpp"
#include "stm/core/memory/reader_marks.hpp"

namespace tmsched::stm {

class lock_set {
 public:
  explicit lock_set(uint32_t owner_id)
      : tag_(owner_id < unused_tag ? owner_id : nobody_tag), own_mark_(marks::only_of(owner_id)) {}

  // The value that this attempt's locks hold.
  uint64_t word() const { return word_; }
  void set_word(uint64_t word) { word_ = word; }

  std::span<const uintptr_t> held() const { return held_; }
  bool empty() const { return held_.empty(); }
  bool full() const { return held_.full(); }
  size_t capacity_bytes() const { return held_.capacity_bytes(); }

  // Call before taking a lock, since nothing may fail between taking it and listing it.
  [[nodiscard]] bool make_room() {
    return held_.make_room() && (!may_be_stolen(word_) || replaced_.make_room());
  }

  // Both fail if `lock` no longer holds the version `seen`. try_take_for_good() is only for
  // write-through attempts, whose locks cannot be stolen.
  bool try_take_for_good(uint64_t* lock, uint64_t seen) {
    if (!swap_lock(lock, seen, word_)) return false;
    held_.push(reinterpret_cast<uintptr_t>(lock));
    return true;
  }
  bool try_take(uint64_t* lock, uint64_t seen) {
    if (!try_take_for_good(lock, seen)) return false;
    if (may_be_stolen(word_)) replaced_.push(seen);
    return true;
  }

  // The union of the reader marks on the held locks, or 0 if no other context can have read under
  // any.
  uint64_t marks_of_readers() const {
    uint64_t found = 0;
    for (const uintptr_t lock : held_) found |= marks::read(reinterpret_cast<uint64_t*>(lock));
    return (found & ~own_mark_) != 0 ? found : 0;
  }
  void clear_marks_of_others() const {
    for (const uintptr_t lock : held_)
      marks::keep_only(reinterpret_cast<uint64_t*>(lock), own_mark_);
  }

  // Both release all locks, and leave them in the set until clear().
  void release_changed_at(uint64_t time) const {
    const uint64_t fresh = version(time, tag_);
    for (const uintptr_t lock : held_) {
      release_lock(reinterpret_cast<uint64_t*>(lock), fresh);
      inject(point::lock_released);
    }
  }
  void release_unchanged() const {
    // A reader may have seen a value that is now undone, so the version must change.
    if (!may_be_stolen(word_)) return release_changed_at(clock.read());
    for (size_t i = 0; i < held_.size(); ++i) {
      swap_lock(reinterpret_cast<uint64_t*>(held_[i]), word_, replaced_[i]);
    }
  }

  void clear() {
    held_.clear();
    replaced_.clear();
  }

  // The set must be empty.
  void release_memory() {
    held_.shrink();
    replaced_.shrink();
  }

 private:
  uint64_t word_ = 0;
  const uint64_t tag_, own_mark_;
  log_array<uintptr_t> held_;
  log_array<uint64_t> replaced_;  // their versions, if they may be stolen
};

}  // namespace tmsched::stm
