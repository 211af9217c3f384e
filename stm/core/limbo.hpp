// SPDX-License-Identifier: MIT
// Memory that commits have freed without waiting for its readers. Only calls of free(3) are put
// off like this: any other function may belong to a plug-in that is about to be unloaded.
#pragma once

#include "stm/core/descriptor.hpp"

namespace tmsched::stm {

// False if `retired` must be done now.
bool put_in_limbo(descriptor& tx, const action& retired);

// No running transaction can reach any of it.
void free_limbo(descriptor& tx);

// Between transactions: waits until that is so, and frees it.
void empty_limbo(descriptor& tx);

}  // namespace tmsched::stm
