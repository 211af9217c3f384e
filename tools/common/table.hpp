// SPDX-License-Identifier: MIT
#pragma once

#include <string>
#include <vector>

namespace tmsched::tools {

using table_rows = std::vector<std::vector<std::string>>;

// Lines of aligned, printable cells. Columns from `first_number` on are aligned to the right.
std::string format_table(const table_rows& rows, size_t first_number = std::string::npos);

}  // namespace tmsched::tools
