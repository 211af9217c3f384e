/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Priority demotion: the loser of a conflict runs on as SCHED_IDLE until the winner's transaction
 * ends, which the winner shows by changing the epoch in its slot. The loser asks with
 * TMSCHED_IOC_DEMOTE.
 *
 * Every demotion ends: on the winner's release, on TMSCHED_IOC_RESTORE, when its lease runs out,
 * and on detach, close or exec. The thread then gets its old policy back, unless somebody has given
 * it another meanwhile. Its nice value is never changed, and its children are not demoted.
 *
 * The client's lock guards each winner's list of demoted threads. Restoring a policy may sleep, and
 * is done under the thread's demotion.mutex, which is taken outside that lock.
 */
#ifndef TMSCHED_DEMOTION_DEMOTE_H
#define TMSCHED_DEMOTION_DEMOTE_H

#include "thread.h"

/* Demotes the caller. Fails as tmsched_mark_winner() does, or with -EOPNOTSUPP. Sleeps. */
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
