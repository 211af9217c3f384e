/* SPDX-License-Identifier: GPL-2.0-only */
/* Time-slice extension: a thread inside a section keeps its CPU a little longer. */
#ifndef TMSCHED_SLICE_H
#define TMSCHED_SLICE_H

#include "thread.h"

bool tmsched_slice_supported(void);

/* With interrupts off, at the end of an interrupt handler or softirq that hit the thread. */
void tmsched_slice_interrupt(struct tmsched_thread *thread);

/* At every context switch; `leaving` is prev's thread, or NULL. */
void tmsched_slice_switch(struct tmsched_thread *leaving, const struct task_struct *prev,
			  bool runnable, const struct task_struct *next);

/* With preemption off: a real-time task wants that CPU. */
void tmsched_slice_give_way(unsigned int cpu);

/* The calling thread has left its section. */
void tmsched_slice_end(struct tmsched_thread *self);

void tmsched_slice_init(void);
void tmsched_slice_exit(void);

#endif
