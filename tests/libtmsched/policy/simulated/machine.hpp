// SPDX-License-Identifier: MIT
// A seeded simulation of a machine with many cores, one transaction at a time. It knows which core
// has which cache line, and shares no formula with the model that it is there to test.
#pragma once

#include <string>

#include "libtmsched/policy/auto/plan.hpp"

namespace tmsched::test {

struct machine {
  unsigned cores = 2;  // at most 128
  unsigned nodes = 1;  // threads are spread over them evenly
};

// Times are in nanoseconds.
struct load {
  std::string name;
  double outside = 0, computing = 0;  // between transactions, and inside each
  unsigned reads = 0;                 // lines that a transaction reads
  unsigned writes = 0;                // how many of those an update writes
  double updates = 1;                 // their share of the transactions
  unsigned shared_lines = 0;          // that all threads choose from; 0 if each has its own
};

// What happens under one plan.
struct behaviour {
  double commits;  // in a microsecond, as are the aborts and the departures
  double writer_share = 0.5;
  double aborts = 0;
  double departures = 0;
  double inside = 0;      // the length of an attempt that commits
  unsigned accesses = 0;  // of that, if it speculates
};

// With four threads for each core.
behaviour simulate(const machine& on, const load& work, policy::plan followed);

}  // namespace tmsched::test
