// SPDX-License-Identifier: MIT
// Measuring the cases: a process for each run, since a runtime's settings are fixed at its start.
#pragma once

#include <functional>

#include "tools/bench/programs.hpp"
#include "tools/bench/results.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {

struct procedure {
  std::vector<program> programs;  // empty for the workloads
  double seconds;
  double timeout;
  unsigned repeats;
  unsigned seed;
  bool show_progress;
};

// Fills in each case's samples, or its error, and leaves out the runs that it has already. After an
// interruption or an exception, the cases hold what was measured until then.
void measure_all(std::vector<bench_case>& cases, const procedure& how, held_signals& signals,
                 const std::function<void()>& after_run);

// The machine and the procedure, for a report.
text_pairs describe_method(const procedure& how);

}  // namespace tmsched::tools
