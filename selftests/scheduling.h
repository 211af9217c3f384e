/* SPDX-License-Identifier: GPL-2.0-only */
/* sched_getattr(2) and sched_setattr(2), which older C libraries lack. */
#ifndef TMSCHED_SELFTESTS_SCHEDULING_H
#define TMSCHED_SELFTESTS_SCHEDULING_H

#include <sys/syscall.h>

#include "support.h"

#define FLAG_RESET_ON_FORK 1

struct scheduling {
	uint32_t size, policy;
	uint64_t flags;
	int32_t nice;
	uint32_t priority;
	uint64_t runtime, deadline, period;
};

static inline struct scheduling scheduling_of(pid_t thread)
{
	struct scheduling now = { 0 };

	MUST(!syscall(SYS_sched_getattr, thread, &now, sizeof(now), 0));
	return now;
}

static inline bool set_scheduling(struct scheduling wanted)
{
	wanted.size = sizeof(wanted);
	return !syscall(SYS_sched_setattr, 0, &wanted, 0);
}

static inline bool has_scheduling(pid_t thread, const struct scheduling *expected)
{
	struct scheduling now = scheduling_of(thread);

	return !memcmp(&now, expected, sizeof(now));
}

#endif
