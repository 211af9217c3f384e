// SPDX-License-Identifier: MIT
// Compares each case of a benchmark with its baseline, and averages that over workloads or
// programs.
#pragma once

#include "tools/bench/results.hpp"

namespace tmsched::tools {

// Operations a second, or the inverse of a program's run time. A run that timed out counts as
// lasting its time limit. 0 for any other failure.
double speed_of(const bench_case& one);

// A case that others are compared with. Its medians are taken once, since it may have many samples
// and many cases to serve. Each is 0 where there is none.
struct baseline {
  const bench_case* row = nullptr;
  double speed = 0, joules = 0, edp = 0;
};

// For each case the one that it is compared with, or null: the first with the same workload, hogs
// and threads that fits `all.baseline`. If that names a thread count, the one with that count.
std::vector<baseline> baselines_of(const results& all);

// Throws a usage_error unless some case fits `all.baseline`.
void check_baseline(const results& all);

// The averages of one variant (runtime and settings) at one number of hogs and threads, over the
// workloads that have both it and a baseline.
struct mean {
  const bench_case* first;
  size_t workloads = 0;
  double speed = 0;             // geometric, against the baseline
  bool is_upper_bound = false;  // one of them timed out
  // Where all have it: aborts_per_commit (arithmetic), and joules_ratio and edp_ratio (geometric).
  std::map<std::string, double> figures = {};
};

// None unless there are several workloads.
std::vector<mean> means_of(const results& all);

}  // namespace tmsched::tools
