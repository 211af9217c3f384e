// SPDX-License-Identifier: MIT
// Adds the schedulers of programs and plug-ins to the built-in ones. Any thread may call it.
#pragma once

#include "libtmsched/admission/scheduler.hpp"

namespace tmsched::policy {

inline constexpr size_t most_added_kinds = 32;

// Appends to kinds(), for the life of the process. Returns 0, -EEXIST or -ENOSPC.
int add_kind(const kind& added);

}  // namespace tmsched::policy
