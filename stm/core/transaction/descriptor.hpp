// SPDX-License-Identifier: MIT
// All that the STM keeps for one context. This last layer adds what only the context itself uses:
// the transaction that its attempts belong to. Like the context, it is never freed.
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
  bool may_restart() const { return !past.irrevocable && mode() != mode::opaque; }

  // Whether the commit has more to do than end the attempt. Whoever leaves it some, says so.
  bool is_unusual() const { return unusual_; }
  void mark_unusual() { unusual_ = true; }

  // After a change of the top level's flags, or of the undo log's place.
  void allow_stores() { undo.allow_stores(!is_read_only()); }

  // Ends the innermost of several nested transactions, and leaves the logs alone.
  void pop_level() {
    levels.pop();
    allow_stores();
  }

  // Once the last attempt has ended: forgets all about an unusual transaction but its actions.
  void forget_transaction();

  // Once a transaction's first attempt has started. Spares an attempt.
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

  // Between transactions. The first gives back what an unusually large one needed, in due course.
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

// Attaches the thread if need be.
descriptor& adopt();

inline descriptor& current() {
  descriptor* const tx = current_or_null();
  return tx != nullptr ? *tx : adopt();
}

}  // namespace tmsched::stm
