// SPDX-License-Identifier: MIT
#pragma once

#include "tools/bench/results.hpp"

namespace tmsched::tools {

// One page with plots against threads, and the tables. It has no script and loads nothing.
std::string html_report(const results& all, const std::vector<std::string>& columns);

}  // namespace tmsched::tools
