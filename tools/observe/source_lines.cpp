// SPDX-License-Identifier: MIT
#include "tools/observe/source_lines.hpp"

#include <dwarf.h>
#include <fmt/format.h>

#include <optional>
#include <string_view>

namespace tmsched::tools {
namespace {

struct code_range {
  Dwarf_Addr start, end;
};

std::string own_line(const char* file, uint64_t line) {
  const std::string_view path = file != nullptr ? file : "";
  if (path.empty() || line == 0 || path.find("include/tmsched/") != path.npos ||
      path.find("include/c++/") != path.npos) {
    return "";
  }
  return fmt::format("{}:{}", path.substr(path.rfind('/') + 1), line);
}

bool overlaps(Dwarf_Die& entry, code_range code) {
  Dwarf_Addr base = 0, start = 0, end = 0;
  for (ptrdiff_t next = 0; (next = dwarf_ranges(&entry, next, &base, &start, &end)) > 0;) {
    if (start < code.end && code.start < end) return true;
  }
  return false;
}

// libdw's own search needs an index of addresses, which Clang leaves out.
Dwarf_Die* unit_at(Dwfl_Module* module, uint64_t address, Dwarf_Addr& bias) {
  Dwarf_Die* unit = nullptr;
  while ((unit = dwfl_module_nextcu(module, unit, &bias)) != nullptr) {
    if (dwarf_haspc(unit, address - bias) > 0) break;
  }
  return unit;
}

std::string own_line(Dwarf_Line* row) {
  int line = 0;
  return dwarf_lineno(row, &line) == 0
             ? own_line(dwarf_linesrc(row, nullptr, nullptr), static_cast<uint64_t>(line))
             : "";
}

std::string line_from_table(Dwarf_Die& unit, code_range code) {
  std::string found = own_line(dwarf_getsrc_die(&unit, code.start));
  Dwarf_Lines* rows = nullptr;
  size_t count = 0;
  if (dwarf_getsrclines(&unit, &rows, &count) != 0) return found;
  for (size_t index = 0; index < count && found.empty(); ++index) {
    Dwarf_Line* const row = dwarf_onesrcline(rows, index);
    Dwarf_Addr address = 0;
    bool ends_sequence = false;
    dwarf_lineaddr(row, &address);
    dwarf_lineendsequence(row, &ends_sequence);
    if (!ends_sequence && code.start <= address && address < code.end) found = own_line(row);
  }
  return found;
}

std::optional<Dwarf_Word> number_of(Dwarf_Die& entry, unsigned name) {
  Dwarf_Attribute attribute{};
  Dwarf_Word value = 0;
  return dwarf_formudata(dwarf_attr(&entry, name, &attribute), &value) == 0 ? std::optional(value)
                                                                            : std::nullopt;
}

// A small body may consist wholly of inlined calls, and so have no row of its own in the table.
std::string line_of_inlined_call(Dwarf_Die& parent, Dwarf_Files* files, code_range code) {
  Dwarf_Die entry{};
  for (int result = dwarf_child(&parent, &entry); result == 0;
       result = dwarf_siblingof(&entry, &entry)) {
    std::string found;
    if (dwarf_tag(&entry) == DW_TAG_inlined_subroutine) {
      if (!overlaps(entry, code)) continue;
      const auto file = number_of(entry, DW_AT_call_file), line = number_of(entry, DW_AT_call_line);
      if (file && line) found = own_line(dwarf_filesrc(files, *file, nullptr, nullptr), *line);
    }
    if (found.empty()) found = line_of_inlined_call(entry, files, code);
    if (!found.empty()) return found;
  }
  return "";
}

}  // namespace

std::string source_line_in(Dwfl_Module* module, uint64_t start, uint64_t size) {
  Dwarf_Addr bias = 0;
  Dwarf_Die* const unit = unit_at(module, start, bias);
  if (unit == nullptr) return "";
  const code_range code{start - bias, start - bias + size};
  std::string found = line_from_table(*unit, code);
  Dwarf_Files* files = nullptr;
  if (!found.empty() || dwarf_getsrcfiles(unit, &files, nullptr) != 0) return found;
  return line_of_inlined_call(*unit, files, code);
}

}  // namespace tmsched::tools
