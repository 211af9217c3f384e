// SPDX-License-Identifier: MIT
#include "stm/core/memory/log_array.hpp"

#include "libtmsched/platform/process/heap.hpp"
#include "stm/core/injection.hpp"

void* tmsched_private_allocate(size_t bytes) noexcept {
  if (tmsched::stm::is_allocation_refused()) return nullptr;
  return tmsched::platform::heap::try_allocate(bytes);
}

void tmsched_private_release(void* memory) noexcept { tmsched::platform::heap::release(memory); }
