// SPDX-License-Identifier: MIT
#include "stm/core/log_array.hpp"

#include "libtmsched/platform/heap.hpp"
#include "stm/core/injection.hpp"

void* tmsched_detail_allocate(size_t bytes) noexcept {
  if (tmsched::stm::is_allocation_refused()) return nullptr;
  return tmsched::platform::heap::try_allocate(bytes);
}

void tmsched_detail_release(void* memory) noexcept { tmsched::platform::heap::release(memory); }
