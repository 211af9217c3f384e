// SPDX-License-Identifier: MIT
// A transactional count that threads change without conflicts: each adds to a part of its own, and
// only total() reads them all. Not for direct use.
#pragma once

#include <cstddef>
#include <cstdint>
#include <tmsched/stm.hpp>

namespace tmsched::detail {

class spread_count {
 public:
  // Threads whose ids differ by a multiple of this share a part.
  static constexpr size_t part_count = 32;

  // Returns the caller's part, which counts modulo 2^64.
  size_t add(tx& t, ptrdiff_t change) {
    size_t* const own = &parts_[tmsched_self() % part_count].value;
    const size_t now = t.load(own) + static_cast<size_t>(change);
    t.store(own, now);
    return now;
  }

  size_t total(tx& t) const {
    size_t sum = 0;
    for (const part& each : parts_) sum += t.load(&each.value);
    return sum;
  }

  // Roughly the total, given the caller's part. It conflicts with nobody, and may include changes
  // that will be undone.
  size_t estimate(size_t own) const {
    const part& skipped = parts_[tmsched_self() % part_count];
    size_t sum = own;
    for (const part& each : parts_) {
      if (&each != &skipped) sum += __atomic_load_n(&each.value, __ATOMIC_RELAXED);
    }
    return static_cast<ptrdiff_t>(sum) > 0 ? sum : 0;
  }

 private:
  struct alignas(64) part {
    size_t value = 0;
  };

  part parts_[part_count];
};

}  // namespace tmsched::detail
