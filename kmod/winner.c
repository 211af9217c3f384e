// SPDX-License-Identifier: GPL-2.0-only
#include "winner.h"

struct tmsched_thread *tmsched_mark_winner(struct tmsched_thread *self,
					   const struct tmsched_wait *wait)
{
	struct tmsched_thread *winner = tmsched_client_thread(self->client, wait->slot);

	if (!winner)
		return ERR_PTR(-ESRCH);
	if (winner == self)
		return ERR_PTR(-EDEADLK);

	atomic_or(TMSCHED_WAITER_KERNEL, (atomic_t *)&winner->slot->waiters);
	/* Pairs with the winner, who changes `epoch` and then reads `waiters`. */
	smp_mb__after_atomic();
	return READ_ONCE(winner->slot->epoch) == wait->epoch ? winner : ERR_PTR(-EALREADY);
}
