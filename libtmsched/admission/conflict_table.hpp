// SPDX-License-Identifier: MIT
// The table of LUTS's heuristic for long transactions (Nicácio, Baldassin and Araújo, 2012): how
// likely each transaction is to abort beside each set of active ones. A row is a hash of such a
// set, and a column is one transaction of the program, known by its call site.
//
// The LUTS schedulers read and update it from every context without a lock. All accesses are
// relaxed, since it is only advice: of two updates that race, one may be lost.
#pragma once

#include <algorithm>
#include <atomic>

#include "libtmsched/admission/site_index.hpp"

namespace tmsched::policy {

class conflict_table {
 public:
  static constexpr unsigned rows = 256;
  static constexpr unsigned columns = 64;

  // The hash of a set of active transactions, whatever their order and their cores.
  class active_set {
   public:
    void add(uintptr_t site) { sum_ += scrambled(site); }
    unsigned row() const { return sum_ % rows; }

   private:
    uint64_t sum_ = 0;
  };

  // `step` is in percent.
  explicit conflict_table(int step) : step_(step) {}

  // Also makes the transaction a candidate for best().
  unsigned column_of(uintptr_t site) { return sites_.of(site); }

  int probability(unsigned row, unsigned column) const {
    return percent_[row][column].load(std::memory_order_relaxed);
  }

  // The source's bestTx: the column with the lowest probability when the row last changed.
  unsigned best(unsigned row) const { return best_[row].load(std::memory_order_relaxed); }

  void record(unsigned row, unsigned column, bool aborted) {
    const int before = probability(row, column);
    if (before == 0 && !aborted) return;
    const int after = std::clamp(before + (aborted ? step_ : -step_), 0, 100);
    percent_[row][column].store(static_cast<uint8_t>(after), std::memory_order_relaxed);
    unsigned lowest = column;
    for (unsigned other = 0; other < columns; ++other) {
      if (sites_.in_use(other) && probability(row, other) < probability(row, lowest))
        lowest = other;
    }
    best_[row].store(static_cast<uint8_t>(lowest), std::memory_order_relaxed);
  }

 private:
  const int step_;
  site_index<columns> sites_;
  std::atomic<uint8_t> percent_[rows][columns] = {};
  std::atomic<uint8_t> best_[rows] = {};
};

}  // namespace tmsched::policy
