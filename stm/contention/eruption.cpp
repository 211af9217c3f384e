// SPDX-License-Identifier: MIT
// Karma in which a waiter adds its priority to the enemy's, so that a transaction that blocks many
// wins its own conflicts and gets out of their way.
#include "stm/contention/karma.hpp"

namespace tmsched::stm {

extern const manager_kind eruption{
    {"eruption", "karma in which a waiter lends the enemy its priority", fixed_waits},
    [](const selection& settings) -> tmsched_manager* {
      return new karma_manager(settings, {.lends = true});
    }};

}  // namespace tmsched::stm
