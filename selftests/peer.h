/* SPDX-License-Identifier: GPL-2.0-only */
/* Another attached thread of the test's process, which sleeps until it is told what to do. */
#ifndef TMSCHED_SELFTESTS_PEER_H
#define TMSCHED_SELFTESTS_PEER_H

#include <semaphore.h>

#include "support.h"

struct peer {
	struct tmsched_slot *slot;
	pid_t tid;
	pthread_t thread;
	sem_t told, done;
	int (*errand)(struct peer *peer, void *argument);
	void *argument;
	int result;
};

struct peer *start_peer(void);
/* The thread exits while it is attached. */
void end_peer(struct peer *peer);

void tell(struct peer *peer, int (*errand)(struct peer *, void *), void *argument);
int result_of(struct peer *peer);
int ask(struct peer *peer, int (*errand)(struct peer *, void *), void *argument);

/* Errands. The last two follow the slot that is their argument, for as long as is allowed. */
int finish_transaction(struct peer *peer, void *unused);
int detach(struct peer *peer, void *unused);
int sleep_behind(struct peer *peer, void *winner);
int demote_behind(struct peer *peer, void *winner);

#endif
