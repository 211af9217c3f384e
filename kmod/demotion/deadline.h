/* SPDX-License-Identifier: GPL-2.0-only */
/* Keeps a thread from leaving a demotion with a time slice far longer than other tasks have. */
#ifndef TMSCHED_DEMOTION_DEADLINE_H
#define TMSCHED_DEMOTION_DEADLINE_H

#include <linux/sched.h>

/* The task has just got its weight back. Sleeps. */
void tmsched_deadline_watch(struct task_struct *task);

/* In a timer interrupt. It acts only on a task that is being watched. */
void tmsched_deadline_interrupt(void);

/* Whether tmsched_deadline_interrupt() is still needed, even with no client left. */
bool tmsched_deadline_is_watching(void);

void tmsched_deadline_exit(void);

#endif
