// SPDX-License-Identifier: MIT
#pragma once

#include "tools/common/hogs.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// Runs the workload on the given number of threads, then checks its invariant.
figures measure(workload& subject, unsigned threads, double seconds, uint64_t seed,
                const hogs& competitors);

}  // namespace tmsched::tools
