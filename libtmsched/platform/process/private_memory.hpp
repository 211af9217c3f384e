// SPDX-License-Identifier: MIT
// Which memory the child of a fork has a copy of: writable, not shared with another process, and
// neither left out nor wiped by madvise(2). The child may change that, and nothing else, on behalf
// of the parent's other threads.
#pragma once

#include <cstdint>

#include "libtmsched/platform/function_ref.hpp"

namespace tmsched::platform {

// Says whether it holds an address.
using memory_part = function_ref<bool, uintptr_t>;

// Visits disjoint parts that make up all of it. Allocates nothing, since a new mapping could take
// the place of one that was left out.
void visit_copied_memory(function_ref<void, memory_part> visit);

}  // namespace tmsched::platform
