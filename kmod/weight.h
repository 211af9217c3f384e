/* SPDX-License-Identifier: GPL-2.0-only */
/* Keeps the low weight of a demotion from having effects that outlast it. */
#ifndef TMSCHED_WEIGHT_H
#define TMSCHED_WEIGHT_H

#include "thread.h"

#define TMSCHED_DEMOTED_TURN_NS (50 * NSEC_PER_USEC)

void tmsched_weight_start_turn(void);

/* With preemption off: `thread` has this CPU, or is about to. */
static inline void tmsched_weight_limit_turn(const struct tmsched_thread *thread)
{
	if (unlikely(READ_ONCE(thread->truth.demoted)))
		tmsched_weight_start_turn();
}

/* Some thread gets its weight back. */
void tmsched_weight_restored(void);

/* In a timer interrupt, whichever task it hit; `thread` is NULL if that is not attached. */
void tmsched_weight_interrupt(const struct tmsched_thread *thread);

/* Whether tmsched_weight_interrupt() is still needed, even with no client left. */
bool tmsched_weight_is_settling(void);

void tmsched_weight_init(void);
void tmsched_weight_exit(void);

#endif
