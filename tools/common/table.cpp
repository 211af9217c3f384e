// SPDX-License-Identifier: MIT
#include "tools/common/table.hpp"

#include <algorithm>

#include "tools/common/text.hpp"

namespace tmsched::tools {
namespace {

size_t width_of(const std::string& cell) {
  return std::ranges::count_if(cell, [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace

std::string format_table(const table_rows& rows, size_t first_number) {
  // A longer cell pushes the rest of its row along, so that one cell cannot inflate every row.
  constexpr size_t widest_column = 200;
  std::vector<size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) {
      const size_t width = width_of(printable(row[i]));
      if (width <= widest_column) widths[i] = std::max(widths[i], width);
    }
  }
  std::string text;
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string cell = printable(row[i]);
      const std::string padding(widths[i] - std::min(widths[i], width_of(cell)), ' ');
      line += (i < first_number ? cell + padding : padding + cell) + "  ";
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

}  // namespace tmsched::tools
