// SPDX-License-Identifier: MIT
// No Arm core has hardware transactions.
#include <cstdlib>

#include "stm/sync/hardware.hpp"

namespace tmsched::sync {

constinit hardware transactional_cpu{[] { return false; }, [] { return 0U; }, std::abort,
                                     std::abort};

}  // namespace tmsched::sync
