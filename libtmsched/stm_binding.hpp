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

// The steps of a fork, in order. `self` is the context that forks, or null. The second may be
// left out. The third returns false if it gave up waiting for a transaction.
void announce_fork();
void before_fork_handlers(context* self);
bool before_fork(context* self);
void after_fork_in_parent();
void after_fork_in_child(context* self);

}  // namespace tmsched::stm_binding
