// SPDX-License-Identifier: MIT
// The uses of TinySTM's timestamps that depend on the calling thread's transaction: the age limit
// of no_extend, and "unit" operations, which are single accesses that need no stm_start.
#pragma once

#include "stm/tinystm/timestamps.hpp"
#include "stm/tinystm/transaction.hpp"

namespace tmsched::tinystm {

// Calls `visit` with the first byte that the range has in each stripe.
template <class Visit>
void for_each_stripe(const void* address, size_t size, Visit visit) {
  constexpr uintptr_t stripe_mask = (uintptr_t{1} << TMSCHED_STRIPE_SHIFT) - 1;
  const auto first = reinterpret_cast<uintptr_t>(address);
  for (uintptr_t at = first; at - first < size; at = (at | stripe_mask) + 1) {
    visit(reinterpret_cast<uint8_t*>(at));
  }
}

namespace timestamps {

// Aborts a no_extend transaction if the range is too new for it.
void check_age(stm_tx& tx, const void* address, size_t size, int reason);

// Runs `body`, which returns whether it wrote, as a transaction or as part of the active one.
void run_as_unit(function_ref<bool> body);
template <class Body>
void as_unit(Body body) {
  run_as_unit([&] { return body(*stm::current_or_null()); });
}

}  // namespace timestamps
}  // namespace tmsched::tinystm
