// SPDX-License-Identifier: MIT
// How transactions look to a program's ThreadSanitizer, which cannot see into the library.
//
// They are ordered as if by one lock, and each access is atomic. So two transactions never race,
// and a plain access races with a transactional one unless a later transaction orders them.
//
// Attempts do overlap. Each therefore releases that lock before others can see that it has ended,
// and acquires it after whatever may show it another's work: its start, an access, and its commit's
// wait for readers. For that, every transaction takes the slow paths and inlines no access (see
// transaction/retry_forecast.hpp).
#pragma once

#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::stm::annotations {

inline constinit char one_lock = 0;

inline bool are_wanted() { return platform::sanitizers::must_annotate(); }

inline void before_ending() { platform::sanitizers::release(&one_lock); }
inline void after_seeing_others() { platform::sanitizers::acquire(&one_lock); }

inline void note_access(const void* address, size_t size, bool is_write, void* caller) {
  if (!are_wanted()) return;
  after_seeing_others();
  platform::sanitizers::show_atomic_access(address, size, is_write, caller);
}

}  // namespace tmsched::stm::annotations
