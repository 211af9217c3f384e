// SPDX-License-Identifier: MIT
// The transaction descriptor: all that the STM keeps for one context (a thread or a fiber). Every
// front end's `tmsched_tx*` points to one. It is made at the context's first transaction and, like
// the context, is never freed.
//
// This last layer, above memory/workspace.hpp and isolation/participant.hpp, holds what outlives an
// attempt: the nesting, the handlers and the history of aborts. Only the context itself uses it, so
// nothing here is atomic.
//
// Invariant: a transaction that is not marked *unusual* has no nested level, handler or history, so
// its commit need only end the attempt.
#pragma once

#include <tmsched/detail/front_end.h>

#include "stm/core/isolation/participant.hpp"
#include "stm/core/transaction/action_log.hpp"
#include "stm/core/transaction/alarms.hpp"
#include "stm/core/transaction/history.hpp"
#include "stm/core/transaction/limbo.hpp"
#include "stm/core/transaction/nest.hpp"
#include "stm/core/transaction/retry_forecast.hpp"
#include "stm/core/transaction/trim_timer.hpp"

namespace tmsched::stm {

class descriptor : public participant {
 public:
  explicit descriptor(context& owner);

  bool has_failed() const { return failed.what != failure::kind::none; }
  bool has_flag(uint32_t flag) const { return (levels.outermost().flags & flag) != 0; }
  bool is_read_only() const { return (levels.top().flags & TMSCHED_TX_READ_ONLY) != 0; }
  bool may_restart() const { return !past.irrevocable && mode() != mode::uninstrumented; }

  // Code that leaves the commit anything more to do than end the attempt must call mark_unusual().
  bool is_unusual() const { return unusual_; }
  void mark_unusual() { unusual_ = true; }

  // After a change of the top level's flags, or of the undo log's place.
  void allow_stores() { undo.allow_stores(!is_read_only()); }

  // Ends the innermost of several nested transactions, and leaves the logs alone.
  void pop_level() {
    levels.pop();
    allow_stores();
  }

  // Resets the state of an unusual transaction, except its actions, once its last attempt has
  // ended.
  void forget_transaction();

  // Call once a transaction's first attempt has started. Logs its loads if it is likely to retry,
  // which saves the extra attempt that would only find out what to watch.
  void anticipate_retry() {
    if (!forecast.expects_retry_at(self.site.load(relaxed))) [[likely]]
      return;
    log_loads();
    annotations::after_seeing_others();
  }

  // Whenever a log has grown.
  void note_log_size(size_t bytes) {
    trim_.note_log(bytes);
    if (trim_.is_running()) mark_unusual();
  }

  // Both are for between transactions. trim_logs() frees the logs some time after a large
  // transaction has grown them; free_logs() does so now.
  void trim_logs() {
    if (trim_.tick()) free_logs();
  }
  void free_logs();

 private:
  bool unusual_ = false;
  trim_timer trim_;

 public:
  retry_forecast forecast;
  nest levels;
  history past;
  failure failed;
  limbo unfreed;
  action_log actions;
  alarm_list alarms;
};

inline descriptor& of(tmsched_tx* raw) { return *static_cast<descriptor*>(raw); }

// Null if the context has never run a transaction.
inline descriptor* of(const context& owner) {
  return static_cast<descriptor*>(
      static_cast<tmsched_tx*>(__atomic_load_n(&owner.stm_state, __ATOMIC_ACQUIRE)));
}

// The calling context's, or null if it has not run a transaction yet.
inline descriptor* current_or_null() {
  return static_cast<descriptor*>(static_cast<tmsched_tx*>(tmsched_private_running.stm_state));
}

// Returns the calling context's descriptor. Attaches the thread, and makes one, if need be.
descriptor& adopt();

inline descriptor& current() {
  descriptor* const tx = current_or_null();
  return tx != nullptr ? *tx : adopt();
}

}  // namespace tmsched::stm
