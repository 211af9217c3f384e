// SPDX-License-Identifier: MIT
#include "tools/bench/metrics.hpp"

namespace tmsched::tools {

std::span<const metric> known_metrics() {
  static constexpr metric table[] = {
      {"throughput", "ops/s", "", shown::never},
      {"seconds", "time", "s", shown::never},
      {"wall_seconds", "wall time", "s", shown::never},
      {spread_column, "spread", "", shown::never},
      {"aborts_per_commit", "aborts/commit", "", shown::with_spread},
      {"cpu_seconds", "cpu", "s", shown::with_spread},
      {"p50", "p50", "s", shown::median},
      {"p99", "p99", "s", shown::with_spread},
      {"p999", "p99.9", "s", shown::median},
      {"longest", "longest", "s", shown::median},
      {"overdue", "overdue", "", shown::median},
      {"transaction_p99", "tx p99", "s", shown::median},
      {"busy_longest", "busy longest", "s", shown::never},
      {"fairness", "fair", "", shown::median},
      {"preemptions", "preempted", "", shown::with_spread},
      {"hog_throughput", "hogs/s", "", shown::median},
      {"peak_bytes", "peak", "B", shown::median},
      {"joules", "energy", "J", shown::median},
      {"edp", "EDP", "", shown::median},
      {"ed2p", "ED2P", "", shown::median},
      {"watts", "power", "W", shown::never},
      {"operations", "operations", "", shown::never},
      {"commits", "commits", "", shown::never},
      {"aborts", "aborts", "", shown::never},
      {"waits", "waits", "", shown::never},
      {"wait_seconds", "waited", "s", shown::never},
      {"switches", "switches", "", shown::never},
      {"grants", "grants", "", shown::never},
      {"expiries", "expiries", "", shown::never},
  };
  return table;
}

metric metric_named(const std::string& name) {
  for (const metric& each : known_metrics()) {
    if (each.name == name) return each;
  }
  return {name.c_str(), name.c_str(), "", shown::never};
}

}  // namespace tmsched::tools
