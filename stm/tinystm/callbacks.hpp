// SPDX-License-Identifier: MIT
// The callbacks that TinySTM's stm_register has been given, for all threads.
#pragma once

#include "stm/tinystm/thread.hpp"

namespace tmsched::tinystm {

// Only grows, so it is read without a lock: the release of `size_` publishes each entry.
class callback_list {
 public:
  bool empty() const { return size_.load(std::memory_order_relaxed) == 0; }
  bool full() const { return size_.load(std::memory_order_relaxed) == entries_.size(); }

  // One thread at a time.
  void add(const callback& wanted) {
    entries_[size_.load(std::memory_order_relaxed)] = wanted;
    size_.fetch_add(1, std::memory_order_release);
  }

  void call() const {
    const size_t size = size_.load(std::memory_order_acquire);
    for (size_t i = 0; i < size; ++i) entries_[i].function(entries_[i].argument);
  }

 private:
  std::atomic<size_t> size_{0};
  std::array<callback, 16> entries_{};
};

struct events {
  callback_list thread_init, thread_exit, start, precommit, commit, abort;
};
inline constinit events registered;

}  // namespace tmsched::tinystm
