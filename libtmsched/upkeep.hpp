// SPDX-License-Identifier: MIT
// Following what changes without notice while the program runs: its CPUs and their quota, the
// module, and the descriptors by which monitors find it. The library has no thread of its own, so
// the program's threads do this on their slow paths, when it is due.
#pragma once

#include "libtmsched/context/context.hpp"

namespace tmsched::runtime {

// By `self`, with no lock of a policy's held. Costs two reads of a coarse clock unless something is
// due.
void keep_up(context& self);

// The same, but it looks at the module whether or not that is due.
void keep_up_now(context& self);

}  // namespace tmsched::runtime
