// SPDX-License-Identifier: MIT
// Connects the runtime to `tmsched run --stats` and `--trace`.
#pragma once

#include "libtmsched/settings.hpp"

namespace tmsched {

// Once, before the scheduler is made. Sets observe::current if the command asks for a record.
void start_observing(const settings& chosen);

// In the child of a fork, before its scheduler is made.
void observe_in_child();

}  // namespace tmsched
