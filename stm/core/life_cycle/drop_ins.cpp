// SPDX-License-Identifier: MIT
#include "stm/core/life_cycle/drop_ins.hpp"

#include "libtmsched/platform/messages.hpp"
#include "stm/core/transaction/failure.hpp"

void tmsched_detail_fatal(const char* message) { tmsched::fatal(message); }

void tmsched_private_out_of_memory(tmsched_tx* tx) {
  tmsched::stm::check_usable(tmsched::stm::of(tx));
  tmsched::stm::unwind_for_memory(tmsched::stm::of(tx));
}
