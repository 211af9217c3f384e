// SPDX-License-Identifier: MIT
// Small transactional programs, as data, and the history of running one.
#pragma once

#include <tmsched/stm.hpp>
#include <vector>

#include "tests/stm/core/injected/history.hpp"
#include "tests/stm/core/injected/interleaving.hpp"

namespace tmsched::test {

struct operation {
  enum class kind : uint8_t {
    load,
    store,
    become_irrevocable,
    retry_briefly,
    // These enclose the next `size` operations.
    nest_and_commit,
    nest_and_throw,
    branch_and_retry,
  } what;
  size_t offset = 0;
  size_t size = 0;
};

struct transaction {
  std::vector<operation> operations;
  contention_manager manager{};
  bool throws = false;
};

// For each thread, its transactions.
using program = std::vector<std::vector<transaction>>;

// The history has one more thread, which reads all of the memory at the end.
history run(const program& threads, const interleaving& how);

}  // namespace tmsched::test
