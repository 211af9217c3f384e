// SPDX-License-Identifier: MIT
// What LTMS and STMap need to put a context near its data.
#pragma once

#include <optional>

#include "libtmsched/context/context.hpp"

namespace tmsched::policy {

bool is_thread(const context& any);

// Whether the calling context may be bound to a core. The main thread may not, because every
// thread and process that it starts would inherit that one CPU.
bool may_bind(const context& self);

// The NUMA node of the page that holds `address`. Nothing if it has none yet. If the system
// refuses to tell, warns once, and gives nothing from then on.
std::optional<int> node_of_address(uintptr_t address);

}  // namespace tmsched::policy
