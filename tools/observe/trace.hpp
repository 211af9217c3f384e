// SPDX-License-Identifier: MIT
// A record's events as a file in the Trace Event Format, which Perfetto opens.
#pragma once

#include <string>

#include "tools/observe/symbols.hpp"

namespace tmsched::tools {

struct trace_totals {
  uint64_t events = 0;
  uint64_t merged = 0;
  uint64_t dropped = 0;
};

// Throws if the file cannot be written.
trace_totals write_trace(const observe::record::memory& record, size_t event_capacity,
                         symbols& names, const std::string& path);

}  // namespace tmsched::tools
