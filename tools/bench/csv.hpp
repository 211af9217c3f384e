// SPDX-License-Identifier: MIT
// Results for a spreadsheet or a plotting program.
#pragma once

#include "tools/bench/results.hpp"

namespace tmsched::tools {

// A row for each case, with the median, lowest and highest of each metric.
std::string results_csv(const results& all);

}  // namespace tmsched::tools
