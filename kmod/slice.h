/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Time-slice extension. A thread shows in its slot that it is inside a section, such as a
 * transaction or a lock's critical section. If an interrupt would preempt it there, it gets a
 * "grant": the reschedule is put off until it leaves the section, or until a timer fires.
 *
 * A thread gets at most one grant for each turn on the CPU, of at most grant_us, and pays for it
 * from credit that it earns by running. A real-time task that wants the CPU ends the grant at once.
 *
 * hooks.c calls most of this. The state is per CPU, and is changed with interrupts off. A CPU that
 * makes a grant and one that wakes a real-time task each store, pass a full barrier and load, so
 * one sees the other. selftests/models/grant.pml models the races.
 */
#ifndef TMSCHED_SLICE_H
#define TMSCHED_SLICE_H

#include "thread.h"

/* False on PREEMPT_RT, and without high-resolution timers. */
bool tmsched_slice_supported(void);

/* With interrupts off, at the end of an interrupt handler or softirq that hit the thread. */
void tmsched_slice_interrupt(struct tmsched_thread *thread);

/* At every context switch; `leaving` is prev's thread, or NULL. */
void tmsched_slice_switch(struct tmsched_thread *leaving, const struct task_struct *prev,
			  bool runnable, const struct task_struct *next);

/* With preemption off: a real-time task wants that CPU. */
void tmsched_slice_give_way(unsigned int cpu);

/* TMSCHED_IOC_END_GRANT: the calling thread has left its section, and gives up the CPU. */
void tmsched_slice_end(struct tmsched_thread *self);

void tmsched_slice_init(void);
void tmsched_slice_exit(void);

#endif
