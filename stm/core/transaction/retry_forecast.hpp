// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>

#include "stm/core/memory/annotations.hpp"

namespace tmsched::stm {

// Says which transaction is likely to retry, so that it logs its loads from the first attempt on.
// Such a transaction inlines no access. ThreadSanitizer needs that of all, so under it all are.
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
  // Each of them misses the fast paths. Together that costs about as much as one more attempt.
  static constexpr uint32_t transactions_to_remember = 8;

  uintptr_t site_ = 0;
  uint32_t transactions_left_ = annotations::are_wanted() ? transactions_to_remember : 0;
};

}  // namespace tmsched::stm
