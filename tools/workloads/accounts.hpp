// SPDX-License-Identifier: MIT
#pragma once

#include <numeric>
#include <vector>

#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// Balances that always sum to zero.
class accounts {
 public:
  explicit accounts(uint32_t count) : balances_(count), count_(count) {}

  void transfer(random_numbers& random) {
    long* from = &balances_[random.below(count_)];
    long* to = &balances_[random.below(count_)];
    transact([from, to](access& t) {
      t.store(from, t.load(from) - 1);
      t.store(to, t.load(to) + 1);
    });
  }

  void audit() {
    const long* balances = balances_.data();
    const long total = transact([balances, count = count_](access& t) {
      long sum = 0;
      for (uint32_t i = 0; i < count; ++i) sum += t.load(balances + i);
      return sum;
    });
    if (total != 0) audit_failed_ = true;
  }

  void verify() const {
    expect(!audit_failed_, "every audit sees a total of zero");
    expect(std::accumulate(balances_.begin(), balances_.end(), 0L) == 0, "the total stays zero");
  }

 private:
  std::vector<long> balances_;
  uint32_t count_;
  std::atomic<bool> audit_failed_{false};
};

}  // namespace tmsched::tools
