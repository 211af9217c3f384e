// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>

#include "stm/core/memory/annotations.hpp"

namespace tmsched::stm {

// Predicts that a transaction will retry if one at the same call site did lately. It can then log
// its loads from the first attempt on, and need not run once more to learn what to watch. A
// transaction that logs its loads inlines no access. ThreadSanitizer needs that of every
// transaction, so under it all are predicted to retry.
class retry_forecast {
 public:
  void note_retry(uintptr_t site) {
    site_ = site;
    transactions_left_ = transactions_to_remember;
  }

  bool is_running() const { return transactions_left_ != 0; }
  bool expects_retry_at(uintptr_t site) const {
    return is_running() && (site == site_ || annotations::are_wanted());
  }

  // After each transaction.
  void tick() { transactions_left_ -= is_running() && !annotations::are_wanted() ? 1 : 0; }

 private:
  // While the forecast runs, each transaction misses the fast paths. Our choice: this many together
  // cost about as much as one more attempt.
  static constexpr uint32_t transactions_to_remember = 8;

  uintptr_t site_ = 0;
  uint32_t transactions_left_ = annotations::are_wanted() ? transactions_to_remember : 0;
};

}  // namespace tmsched::stm
