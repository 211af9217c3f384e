// SPDX-License-Identifier: GPL-2.0-only
#include "peer.h"

static void take(sem_t *semaphore)
{
	while (sem_wait(semaphore))
		;
}

static void *serve(void *argument)
{
	struct peer *peer = argument;

	peer->tid = gettid();
	peer->slot = attach();
	for (;;) {
		sem_post(&peer->done);
		take(&peer->told);
		if (!peer->errand)
			return NULL;
		peer->result = peer->errand(peer, peer->argument);
	}
}

struct peer *start_peer(void)
{
	struct peer *peer = calloc(1, sizeof(*peer));

	MUST(peer);
	sem_init(&peer->told, 0, 0);
	sem_init(&peer->done, 0, 0);
	peer->thread = start_thread(serve, peer);
	take(&peer->done);
	return peer;
}

void end_peer(struct peer *peer)
{
	tell(peer, NULL, NULL);
	pthread_join(peer->thread, NULL);
	free(peer);
}

void tell(struct peer *peer, int (*errand)(struct peer *, void *), void *argument)
{
	peer->errand = errand;
	peer->argument = argument;
	sem_post(&peer->told);
}

int result_of(struct peer *peer)
{
	take(&peer->done);
	return peer->result;
}

int ask(struct peer *peer, int (*errand)(struct peer *, void *), void *argument)
{
	tell(peer, errand, argument);
	return result_of(peer);
}

int finish_transaction(struct peer *peer, void *unused)
{
	end_epoch(peer->slot);
	return 0;
}

int detach(struct peer *peer, void *unused)
{
	return request(TMSCHED_IOC_DETACH, NULL);
}

int sleep_behind(struct peer *peer, void *winner)
{
	return follow(TMSCHED_IOC_WAIT, winner, UINT64_MAX);
}

int demote_behind(struct peer *peer, void *winner)
{
	return follow(TMSCHED_IOC_DEMOTE, winner, UINT64_MAX);
}
