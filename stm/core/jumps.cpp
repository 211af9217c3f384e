// SPDX-License-Identifier: MIT
#include <tmsched/detail/jumps.h>

#include "stm/core/descriptor.hpp"

using namespace tmsched::stm;

tmsched_tx* tmsched_detail_current() { return &current(); }

void* tmsched_detail_again_at_checkpoint(tmsched_tx* tx) {
  tmsched_detail_again(tx);
  return &of(tx).top->checkpoint;
}
