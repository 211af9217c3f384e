// SPDX-License-Identifier: MIT
#include "stm/tinystm/units.hpp"

namespace tmsched::tinystm::timestamps {

void check_age(stm_tx& tx, const void* address, size_t size, int reason) {
  if (!tx.attributes.no_extend || is_irrevocable(tx)) return;
  for_each_stripe(address, size, [&](const uint8_t* byte) {
    if (get(tx.core, stamp_for(byte)) > tx.newest_allowed) abort_attempt(tx, reason);
  });
}

void run_as_unit(function_ref<bool> body) {
  stm_tx* const tx = this_thread;
  if (tx != nullptr && tx->status == status::active) {
    try_step(*tx, [&] { tx->wrote |= body(); });
    return;
  }
  // The program has gone back to its unit loads, so its next stm_start is not a nested one.
  if (tx != nullptr && tx->status == status::suspended) tx->nesting = 0;
  run_as_transaction(body);
}

}  // namespace tmsched::tinystm::timestamps
