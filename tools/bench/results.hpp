// SPDX-License-Identifier: MIT
// What a benchmark found, as it is stored and shown.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tools/common/text.hpp"

namespace tmsched::tools {

// What can differ between cases beside workload, hogs and threads. The settings follow "runtime".
inline constexpr std::array<const char*, 8> variant_keys{"runtime",   "scheduler", "cm",   "wait",
                                                         "algorithm", "kernel",    "cpus", "locks"};

struct summary {
  explicit summary(std::vector<double> samples);

  double median, least, most;
  double spread;  // (most - least) / median
};

// One combination of everything, and a sample of each metric from each repeat.
struct bench_case {
  std::string workload;                        // or a program's command line
  std::map<std::string, std::string> variant;  // by variant_keys; settings only on tmsched
  unsigned hogs = 0;
  unsigned threads = 0;  // 0 for a program that chooses for itself
  std::map<std::string, std::vector<double>> samples = {};
  std::string error = {};

  std::optional<double> median(const std::string& metric) const;
};

struct results {
  text_pairs method;  // the machine, and how it was measured
  std::vector<bench_case> cases;
};

std::string results_json(const results& all);
results read_results(const std::string& path);

}  // namespace tmsched::tools
