// SPDX-License-Identifier: MIT
// Polka in which a killer adds its victim's priority to its own, so that the victim cannot come
// back and kill it in turn.
#include "stm/contention/karma.hpp"

namespace tmsched::stm {

extern const manager_kind highlander{
    {"highlander", "polka in which the winner gains the loser's priority", exponential_waits},
    [](const selection& settings) -> tmsched_manager* {
      return new karma_manager(settings, {.exponential = true, .inherits = true});
    }};

}  // namespace tmsched::stm
