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
inline constexpr std::array<const char*, 9> variant_keys{
    "runtime", "preset", "scheduler", "cm", "wait", "algorithm", "kernel", "cpus", "locks"};

struct summary {
  explicit summary(std::vector<double> samples);

  double median, least, most;
  double spread;  // (most - least) / median
};

// One combination of everything, and a sample of each metric from each repeat.
struct bench_case {
  std::string workload;                             // or a program's name
  std::map<std::string, std::string> variant = {};  // by variant_keys; settings only on tmsched
  unsigned hogs = 0;
  unsigned threads = 0;  // 0 for a program that chooses for itself
  std::map<std::string, std::vector<double>> samples = {};
  std::string error = {};
  double timed_out_after = 0;  // seconds, if that is the error
  std::string command = {};    // of a program

  bool is_program() const {
    return !command.empty() || (runs() != 0 && !samples.contains("throughput"));
  }
  size_t runs() const { return samples.contains("seconds") ? samples.at("seconds").size() : 0; }
  std::optional<double> median(const std::string& metric) const;
};

struct results {
  text_pairs method;  // the machine, and how it was measured
  std::vector<bench_case> cases;
  std::string baseline = {};  // as --baseline names the row that others are compared with
};

std::string results_json(const results& all);
results read_results(const std::string& path);

}  // namespace tmsched::tools
