/* SPDX-License-Identifier: GPL-2.0-only */
/* Priority demotion: a loser runs on as SCHED_IDLE until the winner's epoch or a lease ends. */
#ifndef TMSCHED_DEMOTE_H
#define TMSCHED_DEMOTE_H

#include "thread.h"

int tmsched_demote(struct tmsched_thread *self, const struct tmsched_wait *wait);

/* Both do nothing to a thread that is not demoted. */
void tmsched_restore(struct tmsched_thread *thread);
void tmsched_restore_locked(struct tmsched_thread *thread);

/* Before a new task first runs: undoes what it inherited from a demotion. */
void tmsched_restore_child(struct tmsched_thread *parent, struct task_struct *child);

void tmsched_lease_ended(struct work_struct *work);

#endif
