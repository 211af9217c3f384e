// SPDX-License-Identifier: MIT
// Lets --stats and --trace blame a container for conflicts in the memory that it has allocated.
// Not for direct use.
#pragma once

#include <tmsched/tmsched.h>

extern "C" {
// Set when the library is loaded.
extern bool tmsched_detail_is_recorded;
void tmsched_detail_note_part(const void* whole, const void* part, size_t size) noexcept;
}

namespace tmsched::detail {

// Before the running attempt uses `count` objects at `part`, which belong to the container `whole`.
template <class Part>
[[gnu::always_inline]] inline void note_part(const void* whole, const Part* part,
                                             size_t count = 1) {
  if (tmsched_detail_is_recorded) [[unlikely]]
    tmsched_detail_note_part(whole, part, count * sizeof(Part));
}

}  // namespace tmsched::detail
