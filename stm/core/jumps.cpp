// SPDX-License-Identifier: MIT
#include <tmsched/detail/jumps.h>

#include "stm/core/descriptor.hpp"

using namespace tmsched::stm;

tmsched_tx* tmsched_detail_current() { return &current(); }

void* tmsched_detail_begin_with_checkpoint(uint32_t flags, void (*unwind)(tmsched_tx*)) {
  tmsched_tx* const tx =
      tmsched_detail_begin_at(flags, reinterpret_cast<uintptr_t>(__builtin_return_address(0)),
                              unwind, reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa()));
  return &of(tx).top->checkpoint;
}

void* tmsched_detail_again_at_checkpoint(tmsched_tx* tx) {
  tmsched_detail_again(tx);
  return &of(tx).top->checkpoint;
}
