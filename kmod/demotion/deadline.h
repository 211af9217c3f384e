/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Keeps a thread from leaving a demotion with a time slice far longer than other tasks have, as it
 * would under EEVDF in Linux 6.12. demote.c puts each restored task on watch, and the timer hook
 * reschedules a watched task until its virtual deadline is an ordinary one.
 *
 * No other task is affected. The table of watched tasks is written under a spinlock, and read under
 * RCU.
 */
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
