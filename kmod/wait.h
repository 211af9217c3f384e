/* SPDX-License-Identifier: GPL-2.0-only */
/* Following a winner: standing back until another thread's epoch ends. */
#ifndef TMSCHED_WAIT_H
#define TMSCHED_WAIT_H

#include "thread.h"

int tmsched_sleep(struct tmsched_thread *self, const struct tmsched_wait *wait);

/* Wakes or restores all who follow it now. May sleep. */
void tmsched_release_followers(struct tmsched_thread *winner);

#endif
