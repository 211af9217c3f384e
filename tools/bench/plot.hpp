// SPDX-License-Identifier: MIT
// Plots a metric against the number of threads, in SVG.
#pragma once

#include "tools/bench/results.hpp"

namespace tmsched::tools {

struct line {
  size_t look;  // which colour and dashes
  std::string name;
  std::map<unsigned, summary> points;  // by threads
};

// Every line has a point. A plot without lines is empty.
std::string plot(const std::string& title, const char* unit, const std::vector<line>& lines);
// The same as a file of its own, with its legend and a subject.
std::string plot_file(const std::string& subject, const std::string& title, const char* unit,
                      const std::vector<line>& lines);
std::string legend(const std::vector<line>& lines);

// Text made safe for an element or attribute of HTML or SVG.
std::string markup(std::string_view text);

}  // namespace tmsched::tools
