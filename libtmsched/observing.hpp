// SPDX-License-Identifier: MIT
// Connects the runtime to `tmsched run --stats` and `--trace`.
#pragma once

#include "libtmsched/settings.hpp"

namespace tmsched {

// Once, before the scheduler is made. Sets observe::current if the command asks for a record.
void start_observing(const settings& chosen);

}  // namespace tmsched
