// SPDX-License-Identifier: MIT
// A lock's entry in the reports of --stats and top.
#pragma once

#include "tools/common/json.hpp"
#include "tools/observe/symbols.hpp"

namespace tmsched::tools {

// The symbol that holds the lock and its offset there, or else the address.
std::string lock_name(symbols& names, observe::record::place lock);

// docs/observing.md lists the fields. Only the counts are taken from `cost`.
json lock_entry(symbols& names, observe::record::place lock, observe::record::place caller,
                const observe::lock_use& cost);

// "function (file.c:12)", for a table.
std::string lock_caller_text(const json& entry);

}  // namespace tmsched::tools
