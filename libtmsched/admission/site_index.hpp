// SPDX-License-Identifier: MIT
#pragma once

#include <atomic>
#include <cstdint>

#include "libtmsched/platform/random.hpp"

namespace tmsched::policy {

inline uint64_t scrambled(uint64_t value) { return random_bits(value).next(); }

// Numbers the call sites of a program's transactions from 0, in a lock-free hash table that only
// grows. Past `Capacity` of them, some share a number.
template <unsigned Capacity>
class site_index {
 public:
  unsigned of(uintptr_t site) {
    const uintptr_t key = ~site;  // 0 marks a free place, and is a likelier site than ~0
    const auto home = static_cast<unsigned>(scrambled(site) % Capacity);
    for (unsigned probe = 0; probe < Capacity; ++probe) {
      const unsigned index = (home + probe) % Capacity;
      uintptr_t found = keys_[index].load(std::memory_order_relaxed);
      if (found == 0 && keys_[index].compare_exchange_strong(found, key)) return index;
      if (found == key) return index;
    }
    return home;
  }

  bool in_use(unsigned index) const { return keys_[index].load(std::memory_order_relaxed) != 0; }

 private:
  std::atomic<uintptr_t> keys_[Capacity] = {};
};

}  // namespace tmsched::policy
