// SPDX-License-Identifier: MIT
// Words for why the module, or one of its abilities, is missing, and for the fix.
#pragma once

#include <cstdint>
#include <string>

#include "libtmsched/kernel/client.hpp"

namespace tmsched::kernel {

// One for each step of connecting that can fail. `root` is where /sys and /etc are looked for.
status diagnose_open(int error, const std::string& root = "");
status diagnose_query(int error);
status diagnose_version(uint32_t module_version);
status diagnose_mapping(int error);

// The status of one TMSCHED_ABILITY_*: present, or why not and the fix.
status diagnose_ability(const status& module, uint64_t ability);

}  // namespace tmsched::kernel
