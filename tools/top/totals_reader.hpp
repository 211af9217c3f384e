// SPDX-License-Identifier: MIT
// Reads the counters that a live process keeps in shared memory, for `tmsched stats` and `top`.
//
// Running threads count in their slots, and each slot has a ledger with the sums of its earlier
// threads. So the reader takes the ledgers' generations, then the slots, then the ledgers, and
// counts a slot only if its generation has not changed. Nothing is counted twice, and the process
// never waits. libtmsched/observe/totals.hpp is the writer's side.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <vector>

#include "libtmsched/observe/totals.hpp"

namespace tmsched::tools {

struct process_totals {
  observe::totals::description about{};
  observe::totals::slot_counts counts{};
  uint64_t aborts_by_cause[observe::causes] = {};
  uint64_t cancels = 0, retries = 0, waits = 0, wait_ns = 0;
  uint32_t threads_in_module = 0, threads_without_module = 0;
  uint32_t threads_unseen = 0;  // that have a slot which was not among those given
};

class totals_reader {
 public:
  // For each source, the slots by their indices.
  using slots = std::array<std::map<uint32_t, tmsched_slot>, observe::totals::elsewhere>;

  // Null if the process shows no totals.
  static std::unique_ptr<totals_reader> open(uint32_t pid);
  explicit totals_reader(const observe::totals::page& mapped);
  totals_reader(const totals_reader&) = delete;
  ~totals_reader();

  // The slots in `seen` must have been read after this object was made.
  process_totals add_up(const slots& seen) const;

 private:
  uint32_t ledgers_in(size_t source) const;

  const observe::totals::page& page_;
  std::array<std::vector<uint64_t>, observe::totals::elsewhere> generations_;
};

}  // namespace tmsched::tools
