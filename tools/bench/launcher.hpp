// SPDX-License-Identifier: MIT
// Runs one case of a benchmark once, in a process of its own, and collects its figures.
#pragma once

#include <set>

#include "tools/bench/runner.hpp"
#include "tools/common/files.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {

struct run_result {
  std::map<std::string, double> figures;
  std::string error;   // why it failed
  std::string remark;  // a warning that no earlier run gave
  double timed_out_after = 0;
};

class launcher {
 public:
  launcher(const procedure& how, held_signals& signals) : how_(how), signals_(signals) {}

  // Throws a usage_error if a workload refuses its parameters.
  run_result run(const bench_case& one, unsigned seed);

 private:
  run_result run_workload(const bench_case& one, unsigned seed);
  run_result run_program(const bench_case& one);
  text_pairs environment(const bench_case& one, const std::string& program);
  std::string directory_with(const std::string& library);

  const procedure& how_;
  held_signals& signals_;
  temporary_directory scratch_;
  std::map<std::string, temporary_directory> libraries_;
  std::set<std::string> remarks_;
};

}  // namespace tmsched::tools
