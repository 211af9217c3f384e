// SPDX-License-Identifier: MIT
// What tmsched can do here, found by trying.
#pragma once

#include <string>
#include <vector>

namespace tmsched::tools {

struct ability {
  std::string name;
  std::string detail;
  std::string without;  // what happens while it is missing
  bool present = true;
  std::string reason = {};
  std::string fix = {};
};

std::vector<ability> abilities();

}  // namespace tmsched::tools
