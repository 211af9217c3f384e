// SPDX-License-Identifier: MIT
// The library's own mutex: a futex word that lock() acquires and unlock() releases. It is not
// std::mutex, since a preloaded library may replace pthreads' locks by ones that call this library,
// as locks/ does. It never spins, and does not survive a fork: see process/fork_safe_mutex.hpp.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>

#include "libtmsched/platform/futex.hpp"
#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::platform {

class mutex {
 public:
  bool try_lock() {
    uint32_t expected = unlocked;
    if (!word_.compare_exchange_strong(expected, locked, std::memory_order_acquire)) return false;
    sanitizers::acquire(this);
    return true;
  }

  void lock() {
    if (try_lock()) return;
    while (word_.exchange(contended, std::memory_order_acquire) != unlocked) {
      futex_wait(word_, contended, never);
    }
    sanitizers::acquire(this);
  }

  void unlock() {
    sanitizers::release(this);
    if (word_.exchange(unlocked, std::memory_order_release) == contended) futex_wake(word_);
  }

 private:
  enum : uint32_t { unlocked, locked, contended };  // contended: somebody may be asleep on it
  std::atomic<uint32_t> word_{unlocked};
};

}  // namespace tmsched::platform
