// SPDX-License-Identifier: MIT
// Karma with random waits whose range doubles. It rarely kills a transaction that has done more
// work, and so waits long for one that is descheduled.
#include "stm/contention/karma.hpp"

namespace tmsched::stm {

extern const manager_kind polka{{"polka", "karma with random waits that double", exponential_waits},
                                [](const selection& settings) -> tmsched_manager* {
                                  return new karma_manager(settings, {.exponential = true});
                                }};

}  // namespace tmsched::stm
