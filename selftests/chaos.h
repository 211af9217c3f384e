/* SPDX-License-Identifier: GPL-2.0-only */
/* An unprivileged client whose threads do everything that the module offers, in seeded order. */
#ifndef TMSCHED_SELFTESTS_CHAOS_H
#define TMSCHED_SELFTESTS_CHAOS_H

#include "support.h"

enum chaos_habit {
	SCRIBBLES = 1 << 0,	/* writes random bytes over its slots */
	MISCALLS = 1 << 1,	/* makes random and truncated ioctls */
	FORKS = 1 << 2,
	EXECS = 1 << 3,		/* one of its threads soon becomes sleep(1) */
	CLOSES = 1 << 4,	/* soon closes and unmaps under its threads, and lives on */
};

struct chaos {
	pid_t pid;
	uint64_t *steps;	/* shared; grows while it works */
};

/* It runs until it is killed, and exits at once if a thread ever gains priority. */
struct chaos start_chaos(uint64_t stream, unsigned int habits);
bool takes_steps(struct chaos chaos, uint64_t count);
/* Kills it, and checks that it was still alive and that the module has forgotten it. */
void end_chaos(struct chaos chaos);

#endif
