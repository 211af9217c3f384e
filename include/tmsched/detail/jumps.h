// SPDX-License-Identifier: MIT
// For front ends in headers that restart by a jump of their own. Not for direct use.
#ifndef TMSCHED_DETAIL_JUMPS_H
#define TMSCHED_DETAIL_JUMPS_H

#include <tmsched/detail/barriers.h>

#ifdef __cplusplus
extern "C" {
#endif

// The calling thread's descriptor. Attaches the thread if need be.
tmsched_tx* tmsched_detail_current(void);

// Starts or nests a transaction that belongs to the caller's frame. Returns room for a jmp_buf.
void* tmsched_detail_begin_with_checkpoint(uint32_t flags, void (*unwind)(tmsched_tx*));

// For `unwind`: starts the next attempt, and returns the room that the begin returned.
void* tmsched_detail_again_at_checkpoint(tmsched_tx* tx);

#ifdef __cplusplus
}
#endif

#endif
