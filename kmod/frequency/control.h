/* SPDX-License-Identifier: GPL-2.0-only */
/* Low-frequency waits as the device and the loader see them. */
#ifndef TMSCHED_FREQUENCY_CONTROL_H
#define TMSCHED_FREQUENCY_CONTROL_H

#include "thread.h"

long tmsched_frequency_ioctl(struct tmsched_thread *thread, unsigned int command,
			     unsigned long argument);
int tmsched_frequency_limit(struct tmsched_frequency_limit *limit);
void tmsched_frequency_abilities(struct tmsched_info *info);

int tmsched_frequency_init(void);
void tmsched_frequency_exit(void);

#endif
