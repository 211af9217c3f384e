// SPDX-License-Identifier: MIT
// A figure against threads, in SVG.
#pragma once

#include "tools/bench/results.hpp"

namespace tmsched::tools {

struct line {
  std::string name;
  std::map<unsigned, summary> points;  // by threads
};

// A line's look follows from its index. Lines without points are left out; so is an empty plot.
std::string plot(const std::string& title, const char* unit, const std::vector<line>& lines);
std::string legend(const std::vector<line>& lines);

// Text made safe for an element or attribute of HTML or SVG.
std::string markup(std::string_view text);

}  // namespace tmsched::tools
