// SPDX-License-Identifier: MIT
// A mutex that is free in the child of a fork, whoever held it in the parent, and needs no fork
// handler for that. The lock word names the holder's process, so a child can tell a holder that
// it did not inherit.
//
// The child may find the guarded data as it was in the middle of a change. So each change must
// either take effect with its last store, or be to data that the child throws away.
// Locking costs a getpid(), so this is for slow paths.
#pragma once

#include <unistd.h>

#include <atomic>
#include <cstdint>

#include "libtmsched/platform/futex.hpp"
#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::platform {

class fork_safe_mutex {
 public:
  bool try_lock() {
    const uint32_t held = held_in_this_process();
    uint32_t seen = word_.load(std::memory_order_relaxed);
    const bool taken = (seen & ~contended) != held &&
                       word_.compare_exchange_strong(seen, held, std::memory_order_acquire);
    if (taken) sanitizers::acquire(this);
    return taken;
  }

  void lock() {
    if (try_lock()) return;
    const uint32_t held = held_in_this_process();
    while ((word_.exchange(held | contended, std::memory_order_acquire) & ~contended) == held) {
      futex_wait(word_, held | contended, never);
    }
    sanitizers::acquire(this);
  }

  void unlock() {
    sanitizers::release(this);
    if ((word_.exchange(0, std::memory_order_release) & contended) != 0) futex_wake(word_);
  }

 private:
  static constexpr uint32_t contended = 1;  // somebody may be asleep on the word

  // Never 0, even if a sandbox makes getpid() fail.
  static uint32_t held_in_this_process() { return static_cast<uint32_t>(getpid()) << 1U; }

  std::atomic<uint32_t> word_{0};
};

}  // namespace tmsched::platform
