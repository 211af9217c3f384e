/* SPDX-License-Identifier: GPL-2.0-only */
/* Priority demotion: a loser runs on as SCHED_IDLE until the winner's epoch or a lease ends. */
#ifndef TMSCHED_DEMOTION_DEMOTE_H
#define TMSCHED_DEMOTION_DEMOTE_H

#include "thread.h"

int tmsched_demote(struct tmsched_thread *self, const struct tmsched_wait *wait);

/* Both sleep, and do nothing to a thread that is not demoted. */
void tmsched_restore(struct tmsched_thread *thread);
/* For a thread that the caller has taken off a list of demotees. It may be on another by now. */
void tmsched_restore_if_released(struct tmsched_thread *thread);

/* Before a new task first runs: undoes what it inherited from a demotion. */
void tmsched_restore_child(struct tmsched_thread *parent, struct task_struct *child);

void tmsched_demotion_init(struct tmsched_thread *thread);
/* For a retired thread. Sleeps. */
void tmsched_demotion_finish(struct tmsched_thread *thread);

#endif
