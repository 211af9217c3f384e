/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Makes a core's frequency follow the thread that runs on it. The switch and timer hooks turn the
 * running task into the CPU's vote, which its domain counts (domain.h). A thread votes for slowness
 * if it has enrolled, with TMSCHED_IOC_FREQUENCY, and has set low_frequency in its slot.
 *
 * Such a vote lasts only while the thread is on the CPU, so no death of a thread can leave a core
 * slow. A vote is written only on its own CPU, with interrupts off.
 */
#ifndef TMSCHED_FREQUENCY_VOTE_H
#define TMSCHED_FREQUENCY_VOTE_H

#include <linux/atomic.h>

#include "thread.h"

struct tmsched_domain;

/* The parameter `frequency`. */
extern bool tmsched_frequency_allowed;

/* Enrolled threads. While there are none, a context switch only reads this. */
extern atomic_t tmsched_frequency_users;

/* With interrupts off: `task` runs on this CPU from now on. `thread` is NULL if not attached. */
void tmsched_frequency_follow(struct tmsched_thread *thread, struct task_struct *task);

static inline void tmsched_frequency_switch(struct tmsched_thread *next,
					    struct task_struct *next_task)
{
	if (atomic_read(&tmsched_frequency_users))
		tmsched_frequency_follow(next, next_task);
}

/* In a timer interrupt that hit `thread`. */
void tmsched_frequency_interrupt(struct tmsched_thread *thread);

/*
 * Withdraw the vote of a retiring thread. Call the first once the hooks can no longer find
 * `thread`, and the second a grace period later, from a context that may sleep.
 */
void tmsched_frequency_retire(struct tmsched_thread *thread);
void tmsched_frequency_free(struct tmsched_thread *thread);

/* For a cross call: casts this CPU's vote for the task that it interrupted. */
void tmsched_frequency_vote_again(void *unused);

/* Starts the domain, and has each of its CPUs vote. Sleeps. */
void tmsched_frequency_start_voting(struct tmsched_domain *domain);

/* Casts the vote of the calling thread, and says what that has led to. */
void tmsched_frequency_apply(struct tmsched_thread *thread, struct tmsched_frequency *result);

#endif
