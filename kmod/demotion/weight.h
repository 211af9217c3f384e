/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Keeps a demoted thread from running up a debt of virtual run time that outlasts the demotion. At
 * the weight of SCHED_IDLE each moment on the CPU counts 341 times. So while the thread shares its
 * CPU, a pinned per-CPU timer cuts each of its turns short. The switch and timer hooks, and the
 * demotion itself, start that timer.
 */
#ifndef TMSCHED_DEMOTION_WEIGHT_H
#define TMSCHED_DEMOTION_WEIGHT_H

#include "thread.h"

/* Our choice. A turn this long is charged like 17 ms at nice 0. */
#define TMSCHED_DEMOTED_TURN_NS (50 * NSEC_PER_USEC)

void tmsched_weight_start_turn(void);

/* With preemption off: `thread` has this CPU, or is about to. */
static inline void tmsched_weight_limit_turn(const struct tmsched_thread *thread)
{
	if (unlikely(READ_ONCE(thread->truth.demoted)))
		tmsched_weight_start_turn();
}

/* In a timer interrupt that hit the thread. */
void tmsched_weight_interrupt(const struct tmsched_thread *thread);

void tmsched_weight_init(void);
void tmsched_weight_exit(void);

#endif
