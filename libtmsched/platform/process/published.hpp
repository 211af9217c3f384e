// SPDX-License-Identifier: MIT
// A pointer through which one thread shows others an object that it has finished building, and that
// never changes afterwards. Readers take no lock.
//
// Stores release and loads acquire. Both also tell a program's ThreadSanitizer, which would
// otherwise see only the library's copies into and out of the object, and report them as a race.
#pragma once

#include <atomic>

#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::platform {

template <class T>
class published {
 public:
  // Null until the first store.
  const T* load() const {
    const T* const object = pointer_.load(std::memory_order_acquire);
    sanitizers::acquire(this);
    return object;
  }

  void store(const T* object) {
    sanitizers::release(this);
    pointer_.store(object, std::memory_order_release);
  }

  // Stores `object` if the pointer is still `expected`. Otherwise loads it into `expected`.
  bool compare_exchange(const T*& expected, const T* object) {
    sanitizers::release(this);
    if (pointer_.compare_exchange_strong(expected, object)) return true;
    sanitizers::acquire(this);
    return false;
  }

 private:
  std::atomic<const T*> pointer_{nullptr};
};

}  // namespace tmsched::platform
