// SPDX-License-Identifier: MIT
// How the figures of a run are named and shown.
#pragma once

#include <span>
#include <string>

namespace tmsched::tools {

enum class shown { never, median, with_spread };

// As a column, the spread of the figure before it.
inline constexpr char spread_column[] = "spread";

struct metric {
  const char* name;  // in JSON and for --columns
  const char* heading;
  const char* unit;
  shown by_default;  // in the table, where some case has it
};

std::span<const metric> known_metrics();

// A figure of a workload's own is headed by its name, which must outlive the result.
metric metric_named(const std::string& name);

}  // namespace tmsched::tools
