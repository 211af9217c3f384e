// SPDX-License-Identifier: MIT
// Ending all that a program started, also what left its process group or session.
#pragma once

namespace tmsched::tools {

// From now on, a descendant whose parent ends becomes a child of this process.
void adopt_orphans();

// Kills and reaps every child, and so in turn every descendant that adopt_orphans() covers.
// Spares only those that this process may not signal.
void end_descendants();

}  // namespace tmsched::tools
