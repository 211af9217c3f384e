// SPDX-License-Identifier: MIT
#pragma once

#include <numeric>
#include <vector>

#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// Records of two counters that rise together, so that a reader of one record can tell a torn view,
// and the total tells a lost or repeated update.
class ledger {
 public:
  explicit ledger(uint32_t count) : debits_(count), credits_(count), count_(count) {}

  // One transaction that raises `length` records.
  void update(random_numbers& random, uint32_t length) {
    // Both are fractions of the ledger, in units of 2^-32, so that they wrap without a division.
    const uint32_t first = random.below(UINT32_MAX);
    const uint32_t stride = length > 1 ? random.below(UINT32_MAX) : 0;
    uint64_t* debits = debits_.data();
    uint64_t* credits = credits_.data();
    transact([debits, credits, first, stride, length, count = count_](access& t) {
      for (uint32_t i = 0; i < length; ++i) {
        const uint32_t fraction = first + i * stride;
        const uint64_t at = uint64_t{fraction} * count >> 32;
        t.store(debits + at, t.load(debits + at) + 1);
        t.store(credits + at, t.load(credits + at) + 1);
      }
    });
  }

  // One transaction that reads a record.
  void look_up(random_numbers& random) {
    const uint32_t at = random.below(count_);
    const uint64_t* debit = &debits_[at];
    const uint64_t* credit = &credits_[at];
    if (transact([debit, credit](access& t) { return t.load(debit) != t.load(credit); })) {
      saw_torn_record_ = true;
    }
  }

  // `raised` is the sum of the lengths of all updates.
  void verify(uint64_t raised) const {
    expect(!saw_torn_record_, "every look-up sees a balanced record");
    expect(debits_ == credits_, "every record stays balanced");
    expect(std::accumulate(debits_.begin(), debits_.end(), uint64_t{0}) == raised,
           "every update takes effect once");
  }

 private:
  std::vector<uint64_t> debits_;
  std::vector<uint64_t> credits_;
  uint32_t count_;
  std::atomic<bool> saw_torn_record_{false};
};

}  // namespace tmsched::tools
