// SPDX-License-Identifier: MIT
// What comes first in an access that is not inlined: the attempt may have failed or ended, and
// other transactions or the scheduler may want something of it.
#pragma once

#include "libtmsched/runtime.hpp"
#include "stm/core/access/validation.hpp"
#include "stm/core/isolation/requests.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {

inline void attend_alone(descriptor& tx) {
  if (tx.reads.inline_limit() == TMSCHED_LIMIT_ALONE) return;
  tx.mail.take_requests();
  if (tx.is_killed() && tx.may_restart()) {
    fail_as_killed(tx);
    unwind(tx);
  }
  restore_limit(tx);
}

inline void attend_speculating(descriptor& tx, const void* address, bool write) {
  if (tx.mail.is_poked()) {
    if (!extend(tx)) unwind(tx);
  } else if (tx.self.report_accesses) {
    runtime::scheduler().on_access(tx.self, address, write);
  } else if (tx.reads.inline_limit() == 0 && !must_load_slowly(tx)) {
    restore_limit(tx);  // after a poke that landed late
  }
}

// May leave by the transaction's restart.
[[gnu::always_inline]] inline void attend(descriptor& tx, const void* address, bool write) {
  check_usable(tx);
  tx.is_alone() ? attend_alone(tx) : attend_speculating(tx, address, write);
}

}  // namespace tmsched::stm
