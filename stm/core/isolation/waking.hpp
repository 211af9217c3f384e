// SPDX-License-Identifier: MIT
// A committer's part in retry: it tells the sleepers what it has stored.
#pragma once

#include "stm/core/isolation/participant.hpp"

namespace tmsched::stm {

// For a commit that can no longer fail, and still has its logs and its locks or the gate. Once it
// has released those, tx.watching.wakes.resume_marked() is due.
void mark_watchers_of_stores(participant& tx);

}  // namespace tmsched::stm
