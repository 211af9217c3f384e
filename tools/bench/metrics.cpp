// SPDX-License-Identifier: MIT
#include "tools/bench/metrics.hpp"

namespace tmsched::tools {

std::span<const metric> known_metrics() {
  static constexpr metric table[] = {
      {"throughput", "ops/s", "", false},
      {"seconds", "time", "s", false},
      {"aborts_per_commit", "aborts/commit", "", true},
      {"cpu_seconds", "cpu", "s", true},
      {"p99", "p99", "s", true},
      {"p999", "p99.9", "s", true},
      {"fairness", "fair", "", true},
      {"preemptions", "preempted", "", true},
      {"hog_throughput", "hogs/s", "", true},
      {"peak_bytes", "peak", "B", true},
      {"joules", "energy", "J", true},
      {"edp", "EDP", "", true},
      {"ed2p", "ED2P", "", true},
      {"watts", "power", "W", false},
      {"operations", "operations", "", false},
      {"commits", "commits", "", false},
      {"aborts", "aborts", "", false},
      {"waits", "waits", "", false},
      {"wait_seconds", "waited", "s", false},
      {"switches", "switches", "", false},
      {"grants", "grants", "", false},
      {"expiries", "expiries", "", false},
  };
  return table;
}

metric metric_named(const std::string& name) {
  for (const metric& each : known_metrics()) {
    if (each.name == name) return each;
  }
  return {name.c_str(), name.c_str(), "", false};
}

}  // namespace tmsched::tools
