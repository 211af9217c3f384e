// SPDX-License-Identifier: MIT
// Where the command's other files are, in the build tree or installed.
#pragma once

#include <string>

namespace tmsched::tools {

// The path of a file in lib/tmsched/, or nothing if it is missing.
std::string find_private_file(const std::string& name);

// The same, but throws if it is missing.
std::string private_file(const std::string& name);

}  // namespace tmsched::tools
