// SPDX-License-Identifier: MIT
// What the C++ headers ask about the caller's transaction.
#include "libtmsched/platform/sanitizers.hpp"
#include "stm/core/access/saving.hpp"

using namespace tmsched;
using namespace tmsched::stm;

bool tmsched_detail_is_in_transaction() noexcept {
  const descriptor* const tx = current_or_null();
  return tx != nullptr && tx->mode() != mode::idle;
}

bool tmsched_detail_is_in_body(const void* object) noexcept {
  if (!tmsched_detail_is_in_transaction()) return false;
  const descriptor& tx = *current_or_null();
  const void* const frame = platform::sanitizers::frame_of_moved_local(object);
  return frame != nullptr ? reinterpret_cast<uintptr_t>(frame) < tx.levels.outermost().boundary
                          : is_in_body_stack(tx, object);
}

bool tmsched_detail_is_in_handler(tmsched_tx* tx) noexcept {
  return of(tx).actions.is_running_one();
}
