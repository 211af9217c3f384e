// SPDX-License-Identifier: MIT
// Points at which tests can delay a thread, and steps that they can break on purpose. Without
// TMSCHED_INJECTION all of it compiles to nothing.
#pragma once

#include <cstdint>

namespace tmsched::stm {

enum class point : uint8_t {
  begun,
  // This and the next two are in the order of TMSCHED_DETAIL_STEP's numbers.
  inlined_load_listed,
  inlined_load_lock_read,
  inlined_load_value_read,
  load_listed,
  load_lock_read,
  load_value_read,
  lock_wanted,
  lock_taken,
  stored,
  extension_timed,
  extension_validated,
  conflict_met,
  enemy_killed,
  commit_locked,
  commit_timed,
  commit_validated,
  commit_written,
  lock_released,
  rollback_started,
  rollback_undone,
  quiescing,
  gate_revoked,
  gate_closed,
  retry_registered,
  undo_log_moving,
  count,
};

// Each leaves out one step of the protocol, to show that the tests notice.
enum class fault : uint8_t {
  none,
  no_load_recheck,
  no_extension_validation,
  no_commit_validation,
  no_quiescence,
  no_drain,
  no_retry_validation,
  no_retry_naps,
};

#ifdef TMSCHED_INJECTION
// Set these before threads start.
inline void (*injection_hook)(point) = nullptr;
inline bool refuses_inlining = false;  // no speculative load takes the inlined path
inline fault injected_fault = fault::none;
inline bool (*refuses_allocation)() = nullptr;

inline bool is_inlining_refused() { return refuses_inlining; }
// Biases the gate at every second attempt (attempt numbers are odd), so that short test histories
// meet a biased gate too.
inline bool hastens_bias(uint64_t attempt) { return attempt % 4 == 1; }
inline void inject(point where) {
  if (injection_hook != nullptr) injection_hook(where);
}
inline bool is_broken(fault which) { return injected_fault == which; }
inline bool is_allocation_refused() {
  return refuses_allocation != nullptr && refuses_allocation();
}
#else
constexpr bool hastens_bias(uint64_t /*attempt*/) { return false; }
constexpr bool is_inlining_refused() { return false; }
constexpr void inject(point) {}
constexpr bool is_broken(fault) { return false; }
constexpr bool is_allocation_refused() { return false; }
#endif

}  // namespace tmsched::stm
