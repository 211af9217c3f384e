// SPDX-License-Identifier: MIT
// What libtmsched exports only for the drop-in libraries, which are built and shipped with it.
#pragma once

#include <tmsched/detail/front_end.h>

#include "stm/core/descriptor.hpp"

extern "C" {

// Prints "tmsched: MESSAGE" and aborts.
[[noreturn]] void tmsched_detail_fatal(const char* message);

// tmsched_detail_begin_at and tmsched_detail_drop_barriers in one, for a context that already runs
// alone. Zeroes the first three words of the checkpoint. If false, nothing has begun.
bool tmsched_detail_begin_without_barriers(uintptr_t site, void (*unwind)(tmsched_tx*),
                                           uintptr_t boundary);

// Between transactions: the context leaves the algorithm of the process for write-through.
void tmsched_detail_choose_write_through(tmsched_tx* tx);
}
