// SPDX-License-Identifier: MIT
// Expands the flags of `tmsched bench` into the list of cases to measure.
#pragma once

#include "tools/bench/programs.hpp"
#include "tools/bench/results.hpp"

namespace tmsched::tools {

// Every combination, checked, in the order of a table's rows.
std::vector<bench_case> plan(const arguments& given, const std::vector<program>& programs);

// "a:x=1/2:y=3" stands for "a:x=1:y=3" and "a:x=2:y=3".
std::vector<std::string> alternatives(const std::string& text);

// The file in lib/tmsched/ that runs workloads on a runtime.
std::string worker_for(const std::string& runtime);

}  // namespace tmsched::tools
