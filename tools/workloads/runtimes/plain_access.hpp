// SPDX-License-Identifier: MIT
// Ordinary loads and stores, for a compiler to instrument or a lock to guard.
#pragma once

#include <cstdlib>
#include <string>
#include <type_traits>

namespace tmsched::tools {

// malloc and free, because not every library of GCC's ABI has sized operator delete.
struct access {
  template <class T>
  T load(const T* address) {
    return *address;
  }
  template <class T>
  void store(T* address, std::type_identity_t<T> value) {
    *address = value;
  }
  template <class T>
  T* make(T value) {
    T* const object = static_cast<T*>(malloc(sizeof(T)));
    *object = value;
    return object;
  }
  void destroy(void* object) { free(object); }
};

inline void release(void* object) { free(object); }

// Neither a lock nor GCC's ABI lets a transaction choose its contention manager.
struct manager {
  manager() = default;
  explicit manager(const std::string& /*name*/) {}
};

}  // namespace tmsched::tools
