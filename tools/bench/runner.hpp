// SPDX-License-Identifier: MIT
// Measuring the cases: a process for each run, since a runtime's settings are fixed at its start.
#pragma once

#include "tools/bench/results.hpp"

namespace tmsched::tools {

struct procedure {
  std::vector<std::string> program;  // empty for the workloads
  double seconds;
  double timeout;
  unsigned repeats;
  unsigned seed;
  bool show_progress;
};

// Fills in each case's samples, or its error. Returns the signal that cut it short, or 0.
int measure_all(std::vector<bench_case>& cases, const procedure& how);

// The machine and the procedure, for a report.
text_pairs describe_method(const procedure& how);

}  // namespace tmsched::tools
