// SPDX-License-Identifier: MIT
// An OS thread's slot, and the process's totals of what the kernel counted in all of them.
#pragma once

#include <tmsched/tmsched.h>
#include <tmsched/uapi.h>

namespace tmsched {

// Whether threads ask the module for their slots, and whether they ask for longer time slices: of
// the module, or without it of the kernel itself. Set before the first one opens its slot.
void use_kernel(bool module, bool extensions);

// The calling thread's slot from the module, else from the board, or else `stand_in`, made ready
// for use.
tmsched_slot* open_slot(tmsched_slot& stand_in);
void close_slot(tmsched_slot* slot);

void add_slot_counters(const tmsched_slot& slot, tmsched_counters& sum);
void add_all_slot_counters(tmsched_counters& sum);

// In the child of a fork. Afterwards no slot is open.
void forget_slots_in_child();

}  // namespace tmsched
