/* SPDX-License-Identifier: GPL-2.0-only */
/* The calls through which the core's frequency follows the thread. */
#ifndef TMSCHED_FREQUENCY_H
#define TMSCHED_FREQUENCY_H

#include <linux/atomic.h>

struct task_struct;
struct tmsched_info;
struct tmsched_thread;

struct tmsched_frequency_thread {
	bool enrolled;	/* it has made the ioctl, so its slot's low_frequency counts */
};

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

/* Once the hooks can no longer find `thread`; and again a grace period later, where it may sleep. */
void tmsched_frequency_retire(struct tmsched_thread *thread);
void tmsched_frequency_free(struct tmsched_thread *thread);

long tmsched_frequency_ioctl(struct tmsched_thread *thread, unsigned int command,
			     unsigned long argument);
void tmsched_frequency_abilities(struct tmsched_info *info);

int tmsched_frequency_init(void);
void tmsched_frequency_exit(void);

#endif
