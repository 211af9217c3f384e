// SPDX-License-Identifier: MIT
// The first step of every load or store that is not inlined. It rejects a transaction that has
// failed or ended, answers other transactions' requests to revalidate or abort
// (isolation/requests.hpp), and reports the access to a scheduler that has asked for that.
#pragma once

#include "libtmsched/runtime.hpp"
#include "stm/core/access/validation.hpp"
#include "stm/core/isolation/requests.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {

inline void poll_requests_alone(descriptor& tx) {
  if (tx.reads.inline_limit() == TMSCHED_LIMIT_ALONE) return;
  tx.mail.take_requests();
  if (tx.is_killed() && tx.may_restart()) {
    fail_as_killed(tx);
    unwind(tx);
  }
  restore_limit(tx);
}

inline void poll_requests_speculating(descriptor& tx, const void* address, bool write) {
  if (tx.mail.has_request()) {
    if (!extend(tx)) unwind(tx);
  } else if (tx.self.report_accesses) {
    runtime::scheduler().on_access(tx.self, address, write);
  } else if (tx.reads.inline_limit() == 0 && !must_load_slowly(tx)) {
    restore_limit(tx);  // a requester's zero landed after its request was answered
  }
}

// Does not return if the attempt must restart.
[[gnu::always_inline]] inline void before_access(descriptor& tx, const void* address, bool write) {
  check_usable(tx);
  tx.is_alone() ? poll_requests_alone(tx) : poll_requests_speculating(tx, address, write);
}

}  // namespace tmsched::stm
