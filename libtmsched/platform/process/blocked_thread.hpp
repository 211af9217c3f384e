// SPDX-License-Identifier: MIT
// What another thread of the process is blocked on, as far as /proc tells. A fork that waits for a
// transaction uses this to see whether that transaction waits for the forking thread in turn.
#pragma once

#include <sys/types.h>

#include <cstdint>

namespace tmsched::platform {

// The address of the futex that `thread` sleeps on, or 0.
uintptr_t futex_awaited_by(pid_t thread);

// Whether `futex` is that of a pthread mutex which the calling thread holds. Any address will do.
bool is_callers_mutex(uintptr_t futex);

}  // namespace tmsched::platform
