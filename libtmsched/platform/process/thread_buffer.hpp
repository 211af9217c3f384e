// SPDX-License-Identifier: MIT
#pragma once

#include <pthread.h>

#include <new>
#include <type_traits>

#include "libtmsched/platform/process/heap.hpp"

namespace tmsched::platform {

// One T for each thread that asks, freed when the thread ends. It stands in for thread_local: all
// of the library's thread-local data is static, and dlopen has few bytes of that to give.
template <class T>
class thread_buffer {
  static_assert(std::is_trivially_destructible_v<T>);

 public:
  // Null if the process has no key left for thread-specific data.
  static T* get() {
    pthread_once(&once_, [] { has_key_ = pthread_key_create(&key_, heap::release) == 0; });
    if (!has_key_) return nullptr;
    if (void* const made = pthread_getspecific(key_)) return static_cast<T*>(made);
    T* const fresh = new (heap::allocate(sizeof(T), alignof(T))) T{};
    if (pthread_setspecific(key_, fresh) == 0) return fresh;
    heap::release(fresh);
    return nullptr;
  }

 private:
  static inline pthread_once_t once_ = PTHREAD_ONCE_INIT;
  static inline pthread_key_t key_;
  static inline bool has_key_ = false;
};

}  // namespace tmsched::platform
