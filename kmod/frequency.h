/* SPDX-License-Identifier: GPL-2.0-only */
/* The calls through which the core's frequency follows the thread. */
#ifndef TMSCHED_FREQUENCY_H
#define TMSCHED_FREQUENCY_H

#include <linux/errno.h>

struct task_struct;
struct tmsched_info;
struct tmsched_thread;

struct tmsched_frequency_thread {
};

static inline int tmsched_frequency_init(void) { return 0; }
static inline void tmsched_frequency_exit(void) { }
static inline void tmsched_frequency_abilities(struct tmsched_info *info) { }
static inline void tmsched_frequency_interrupt(struct tmsched_thread *thread) { }
static inline void tmsched_frequency_retire(struct tmsched_thread *thread) { }
static inline void tmsched_frequency_free(struct tmsched_thread *thread) { }

static inline void tmsched_frequency_switch(struct tmsched_thread *prev,
					    struct tmsched_thread *next,
					    struct task_struct *next_task)
{
}

static inline long tmsched_frequency_ioctl(struct tmsched_thread *thread, unsigned int command,
					   unsigned long argument)
{
	return -ENOTTY;
}

#endif
