// SPDX-License-Identifier: MIT
// What the runtime needs from the STM that is linked with it, which defines these.
#pragma once

#include "libtmsched/context/context.hpp"
#include "libtmsched/platform/choice.hpp"

namespace tmsched::stm_binding {

choices managers();
choices algorithms();

// Once, before the first context starts.
void start(const selection& manager, const selection& algorithm);

// The calling context is about to end, perhaps inside a transaction.
void leave(context& self);

// `self` is the context that forks, or null.
void before_fork(context* self);
void after_fork(context* self, bool in_child);

}  // namespace tmsched::stm_binding
