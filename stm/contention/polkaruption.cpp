// SPDX-License-Identifier: MIT
// Polka's waits with Eruption's lending of priority.
#include "stm/contention/karma.hpp"

namespace tmsched::stm {

extern const manager_kind polkaruption{
    {"polkaruption", "eruption with random waits that double", exponential_waits},
    [](const selection& settings) -> tmsched_manager* {
      return new karma_manager(settings, {.exponential = true, .lends = true});
    }};

}  // namespace tmsched::stm
