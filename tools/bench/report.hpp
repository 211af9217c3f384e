// SPDX-License-Identifier: MIT
// Results for people to read.
#pragma once

#include "tools/bench/results.hpp"
#include "tools/common/table.hpp"

namespace tmsched::tools {

// Such as "bank, 16 threads, tmsched ats spin". Settings at their defaults are left out.
std::string name_of(const bench_case& one);

// "over 60 s" or "failed", for a case with an error.
std::string failure_of(const bench_case& one);

// Those of variant_keys in which the cases differ, and a case's values of them.
std::vector<std::string> differing_keys(const results& all);
std::string variant_name(const bench_case& one, const std::vector<std::string>& keys);
// variant_name() plus the number of hogs, for a line of a plot. Never empty.
std::string line_name(const bench_case& one, const std::vector<std::string>& keys);

struct figure_table {
  table_rows rows;  // the first holds the headings
  size_t first_number = 0;
};

// A row for each case. Without `columns`, the usual metrics.
figure_table table_of_cases(const results& all, std::vector<std::string> columns);

// The geometric mean over the workloads of each variant's speed against the baseline's.
// No rows unless there are several of both.
figure_table table_of_means(const results& all);

// One sentence on what the figures are.
std::string caption(const results& all);

std::string text_report(const results& all, const std::vector<std::string>& columns);

}  // namespace tmsched::tools
