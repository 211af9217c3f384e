// SPDX-License-Identifier: MIT
// Gives each OS thread a *slot*, and sums what the kernel has counted in all of them.
//
// A slot is the record in which a thread shows whether it is in a section, and the module shows
// whether it is on a CPU. A thread always has one: in the pages shared with the module, or else on
// the board that monitors read (observe/board.hpp), or else a private stand-in. Only the module's
// slots show preemptions.
//
// Threads and fiber workers open and close their own slots. One mutex guards the bookkeeping.
#pragma once

#include <tmsched/tmsched.h>
#include <tmsched/uapi.h>

#include <string>

namespace tmsched {

// Whether threads ask the module for their slots, and whether they ask for longer time slices: of
// the module, or without it of the kernel itself. Set before the first one opens its slot.
void use_kernel(bool module, bool extensions);

// The calling thread's slot from the module, else from the board, or else `stand_in`, made ready
// for use.
tmsched_slot* open_slot(tmsched_slot& stand_in);
void close_slot(tmsched_slot* slot);

// Looks whether the module has come, or asks its clients to leave, and whether the program has
// closed the descriptors that monitors need. True if any of that has changed.
bool review_slots();

// A new slot for the calling thread, if the last review calls for one in place of `present`.
tmsched_slot* open_better_slot(const tmsched_slot& present, tmsched_slot& stand_in);

// The cause and the fix, or nothing if the module can serve threads.
std::string why_no_module();

void add_slot_counters(const tmsched_slot& slot, tmsched_counters& sum);
void add_all_slot_counters(tmsched_counters& sum);

// In the child of a fork. Afterwards no slot is open.
void forget_slots_in_child();

}  // namespace tmsched
