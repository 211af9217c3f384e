// SPDX-License-Identifier: MIT
// One I/O operation or sleep that a fiber waits for. It lies on the fiber's stack. A ring or a
// helper thread completes it, and the release of `done` publishes the result to the fiber.
#pragma once

#include <sys/types.h>

#include <atomic>

#include "libtmsched/platform/sanitizers.hpp"
#include "libtmsched/wait/waiter.hpp"

namespace tmsched::fiber {

struct request {
  enum class kind { read, write, readable, writable, sleep };

  // As a plain system call. Returns its result, or a negative errno value.
  ssize_t perform_blocking() const;

  // The last touch: the request may be gone as soon as `done` is set.
  void complete(ssize_t outcome) {
    wait::waiter* const sleeper = owner;
    result = outcome;
    platform::sanitizers::release(this);
    done.store(true, std::memory_order_release);
    sleeper->resume();
  }

  kind what;
  int descriptor = -1;
  void* buffer = nullptr;
  size_t size = 0;
  int64_t offset = -1;
  nanos deadline = never;
  bool in_turn = false;  // a helper makes the call, after earlier ones of its kind and descriptor
  ino_t file = 0;        // tells a descriptor from a later one with its number

  wait::waiter* owner = nullptr;
  ssize_t result = 0;
  std::atomic<bool> done{false};
};

}  // namespace tmsched::fiber
