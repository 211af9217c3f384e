// SPDX-License-Identifier: MIT
// memmove and memset to shared memory, for the drop-in libraries. In the outermost transaction of
// an attempt without barriers they need not save what they overwrite.
#pragma once

#include <tmsched/detail/barriers.h>

extern "C" {

// Unless `from_shared`, the source is read with plain loads.
void tmsched_private_copy(tmsched_tx* tx, void* to, const void* from, size_t size,
                          bool from_shared);

void tmsched_private_fill(tmsched_tx* tx, void* to, int byte, size_t size);
}
