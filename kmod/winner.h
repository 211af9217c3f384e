/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The first step in waiting for the winner of a conflict, by sleeping (wait.h) or by demotion: mark
 * the winner's slot, and after a full barrier check that its transaction, or "epoch", has not
 * ended.
 */
#ifndef TMSCHED_WINNER_H
#define TMSCHED_WINNER_H

#include "thread.h"

/*
 * Under the client's lock: the thread that `wait` names, marked as having followers. The error is
 * -EALREADY if that epoch is over, -ESRCH for a free slot and -EDEADLK for the caller's own.
 */
struct tmsched_thread *tmsched_mark_winner(struct tmsched_thread *self,
					   const struct tmsched_wait *wait);

#endif
