/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * How an attached thread's record (thread.h) begins and ends, with what each mechanism must do
 * then. attach.c starts it. Detach, exit, exec and the last close all retire it.
 *
 * Retiring cannot sleep: under the client's lock it hides the record from the hooks and frees the
 * slot. A work item then ends the thread's demotion and releases those who wait for it, and the
 * record is freed an RCU grace period later.
 */
#ifndef TMSCHED_LIFETIME_H
#define TMSCHED_LIFETIME_H

#include "thread.h"

/* Under attach_mutex: gives the calling task that free slot. NULL if there is no memory. */
struct tmsched_thread *tmsched_thread_start(struct tmsched_client *client, unsigned int index);

/*
 * Does nothing to a thread that is retired already. A demoted one gets its policy back a moment later,
 * from a work item; a caller that may sleep calls tmsched_restore() first.
 */
void tmsched_thread_retire(struct tmsched_thread *thread);

#endif
