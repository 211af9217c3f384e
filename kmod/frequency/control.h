/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The entry points of low-frequency waits, in which a thread that only spins has its core slowed
 * down: the ioctls for device.c, and set-up for main.c. All may sleep.
 */
#ifndef TMSCHED_FREQUENCY_CONTROL_H
#define TMSCHED_FREQUENCY_CONTROL_H

#include "thread.h"

/* TMSCHED_IOC_FREQUENCY: applies the slot's low_frequency now, and at every later switch. */
long tmsched_frequency_ioctl(struct tmsched_thread *thread, unsigned int command,
			     unsigned long argument);
/* TMSCHED_IOC_FREQUENCY_LIMIT: what was last written to the CPU's scaling_max_freq. */
int tmsched_frequency_limit(struct tmsched_frequency_limit *limit);
void tmsched_frequency_abilities(struct tmsched_info *info);

int tmsched_frequency_init(void);
void tmsched_frequency_exit(void);

#endif
