// SPDX-License-Identifier: MIT
// The statistics of a record: summed over its processes and threads, and put into words.
#pragma once

#include <tmsched/energy.h>

#include <optional>

#include "tools/common/json.hpp"
#include "tools/observe/symbols.hpp"

namespace tmsched::tools {

// The fields about time and energy. `meter` is its name, or why there is none.
json costs_of(double seconds, std::optional<double> cpu_seconds, const std::string& meter,
              const std::optional<tmsched_energy>& used);

// docs/observing.md lists the fields. Those of `costs` are taken over.
json summarize(const observe::record::memory& record, symbols& names, const json& costs);

// Empty if no process used the runtime.
std::string summary_text(const json& summary);

}  // namespace tmsched::tools
