// SPDX-License-Identifier: MIT
// Points at which tests can delay a thread, and steps that they can break on purpose. Without
// TMSCHED_INJECTION all of it compiles to nothing.
#pragma once

#include <cstdint>

namespace tmsched::stm {

enum class point : uint8_t {
  begun,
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

enum class fault : uint8_t {
  none,
  no_load_recheck,
  no_extension_validation,
  no_commit_validation,
  no_quiescence,
  no_drain,
  no_retry_validation,
};

#ifdef TMSCHED_INJECTION
// Set both before threads start. With a hook, no speculative load takes the inlined path.
inline void (*injection_hook)(point) = nullptr;
inline fault injected_fault = fault::none;
inline bool (*refuses_allocation)() = nullptr;

inline bool is_injecting() { return injection_hook != nullptr; }
inline void inject(point where) {
  if (is_injecting()) injection_hook(where);
}
inline bool is_broken(fault which) { return injected_fault == which; }
inline bool is_allocation_refused() {
  return refuses_allocation != nullptr && refuses_allocation();
}
#else
constexpr bool is_injecting() { return false; }
constexpr void inject(point) {}
constexpr bool is_broken(fault) { return false; }
constexpr bool is_allocation_refused() { return false; }
#endif

}  // namespace tmsched::stm
