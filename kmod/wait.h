/* SPDX-License-Identifier: GPL-2.0-only */
/* Following a winner: standing back until another thread's epoch ends. */
#ifndef TMSCHED_WAIT_H
#define TMSCHED_WAIT_H

#include "thread.h"

/*
 * Under the client's lock: the thread that `wait` names, marked as having followers. The error is
 * -EALREADY if that epoch is over, -ESRCH for a free slot and -EDEADLK for the caller's own.
 */
struct tmsched_thread *tmsched_mark_winner(struct tmsched_thread *self,
					   const struct tmsched_wait *wait);

int tmsched_sleep(struct tmsched_thread *self, const struct tmsched_wait *wait);

/* Wakes or restores all who follow it now. May sleep. */
void tmsched_release_followers(struct tmsched_thread *winner);

#endif
