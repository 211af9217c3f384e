/* SPDX-License-Identifier: GPL-2.0-only */
/* The first step of both ways to follow a winner, sleeping and demotion. */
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
