// SPDX-License-Identifier: MIT
// What happened between two censuses.
#pragma once

#include "libtmsched/kernel/client.hpp"
#include "tools/common/json.hpp"
#include "tools/top/census.hpp"

namespace tmsched::tools {

// docs/observing.md lists the fields. Processes and threads come busiest first. `interval` is for
// a process that is new in `after`.
json compare(const census& before, const census& after, nanos interval,
             const kernel::status& module);

// The lines above the table, and the table, whose first line is its heading.
std::string heading_text(const json& view);
std::string table_text(const json& view, bool with_threads);

}  // namespace tmsched::tools
