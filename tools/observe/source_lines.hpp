// SPDX-License-Identifier: MIT
// From an address to a line of the program's own source, by a file's debugging information.
#pragma once

#include <elfutils/libdwfl.h>

#include <cstdint>
#include <string>

namespace tmsched::tools {

// The first such line for `size` bytes of code, as "file.c:12"; empty if there is none. Lines of
// tmsched's headers and the standard library's give way to the line that they were inlined into.
std::string source_line_in(Dwfl_Module* module, uint64_t start, uint64_t size);

}  // namespace tmsched::tools
