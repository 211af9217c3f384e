// SPDX-License-Identifier: MIT
#include "tools/common/installation.hpp"

#include <unistd.h>

#include <stdexcept>

#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

// Relative to the command, so that an installation can be moved.
std::string private_directory() {
  const std::string bin = parent_of(real_path("/proc/self/exe"));
  const std::string installed = real_path(bin + "/" TMSCHED_BIN_TO_LIB "/tmsched");
  return installed.empty() ? parent_of(bin) + "/lib/tmsched" : installed;
}

}  // namespace

std::string find_private_file(const std::string& name) {
  const std::string path = private_directory() + '/' + name;
  return ::access(path.c_str(), F_OK) == 0 ? path : "";
}

std::string private_file(const std::string& name) {
  std::string path = find_private_file(name);
  if (path.empty()) {
    throw std::runtime_error(private_directory() + '/' + name +
                             " is missing; build all of tmsched with GCC, or install it again");
  }
  return path;
}

}  // namespace tmsched::tools
