// SPDX-License-Identifier: MIT
// The decisions of ProVIT (Rito and Cachopo, 2015), and its list of Very Important Transactions.
//
// A VIT is a long transaction that has aborted. It publishes its read set from after_abort and
// withdraws it at its end, and writers consult the list before they commit. A reader-writer lock
// guards the list. empty() is read without it, so a writer may miss a new VIT and abort it again.
#pragma once

#include <algorithm>
#include <cmath>
#include <mutex>
#include <shared_mutex>
#include <span>
#include <vector>

#include "libtmsched/admission/turnstile.hpp"
#include "libtmsched/platform/process/heap.hpp"

namespace tmsched::policy {

// Wasted time, in attempts that a transaction throws away for each commit:
// W = α·W + (1 − α)·restarts
inline double next_wasted_time(double wasted, unsigned restarts, double alpha) {
  constexpr double negligible = 0.01;  // attempts a commit; our choice, so that W comes to rest
  const double next = alpha * wasted + (1 - alpha) * restarts;
  return next < negligible && restarts == 0 ? 0 : next;
}

// One attempt in 1 + W is useful, so that share of the cores is enough.
inline unsigned concurrency_for(double wasted, double free_below, unsigned cpus) {
  if (wasted <= free_below) return turnstile::unlimited;
  return static_cast<unsigned>(std::max(1L, std::lround(cpus / (1 + wasted))));
}

// The published read sets of the Very Important Transactions, oldest first.
class vit_list {
  using key_list = std::vector<uintptr_t, platform::heap::fallible_allocator<uintptr_t>>;

 public:
  static constexpr size_t capacity = 64;  // transactions; our choice

  bool empty() const { return size_.load(std::memory_order_relaxed) == 0; }

  // Adds to what `owner` has published. Does nothing for a new owner if the list is full,
  // or if there is no memory.
  void publish(context& owner, std::span<const uintptr_t> reads) try {
    key_list keys(reads.begin(), reads.end());
    std::sort(keys.begin(), keys.end());
    const std::lock_guard hold(mutex_);
    auto entry = position_of(owner);
    if (entry == entries_.end()) {
      if (entries_.size() == capacity) return;
      entry = entries_.insert(entry, {&owner, {}});
    }
    key_list& all = entry->reads;
    const auto added = all.insert(all.end(), keys.begin(), keys.end());
    std::inplace_merge(all.begin(), added, all.end());
    all.erase(std::unique(all.begin(), all.end()), all.end());
    size_.store(entries_.size(), std::memory_order_relaxed);
  } catch (const std::bad_alloc&) {
    withdraw(owner);
  }

  void withdraw(const context& owner) {
    const std::lock_guard hold(mutex_);
    if (const auto entry = position_of(owner); entry != entries_.end()) entries_.erase(entry);
    size_.store(entries_.size(), std::memory_order_relaxed);
  }

  // A running VIT that these writes would abort, or null. A VIT gives way only to older ones.
  context* threatened_by(const context& writer, std::span<const uintptr_t> writes) const {
    const std::shared_lock hold(mutex_);
    for (const published& vit : entries_) {
      if (vit.owner == &writer) break;
      const auto is_read = [&](uintptr_t key) {
        return std::binary_search(vit.reads.begin(), vit.reads.end(), key);
      };
      if (context::is_running(vit.owner->activity.load()) &&
          std::any_of(writes.begin(), writes.end(), is_read)) {
        return vit.owner;
      }
    }
    return nullptr;
  }

 private:
  struct published {
    context* owner;
    key_list reads;  // sorted
  };

  std::vector<published>::iterator position_of(const context& owner) {
    return std::find_if(entries_.begin(), entries_.end(),
                        [&](const published& vit) { return vit.owner == &owner; });
  }

  std::atomic<size_t> size_{0};
  alignas(cache_line) mutable std::shared_mutex mutex_;
  std::vector<published> entries_;
};

}  // namespace tmsched::policy
