// SPDX-License-Identifier: MIT
// The runtime's counters as the metrics of a benchmark.
#pragma once

#include <tmsched/tmsched.h>

#include <map>
#include <string>

namespace tmsched::tools {

inline std::map<std::string, double> figures_of(const tmsched_counters& counted) {
  std::map<std::string, double> totals{
      {"commits", counted.commits},
      {"aborts", counted.aborts},
      {"waits", counted.waits},
      {"wait_seconds", static_cast<double>(counted.wait_ns) / 1e9}};
  // Only the module counts switches, and every thread has left a CPU by its end.
  if (counted.switches == 0) return totals;
  totals.insert({{"switches", counted.switches},
                 {"preemptions", counted.preemptions},
                 {"grants", counted.grants},
                 {"expiries", counted.expiries}});
  return totals;
}

inline void add_abort_rate(std::map<std::string, double>& result) {
  if (result.contains("commits") && result["commits"] > 0) {
    result["aborts_per_commit"] = result["aborts"] / result["commits"];
  }
}

}  // namespace tmsched::tools
