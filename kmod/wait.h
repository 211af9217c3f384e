/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * TMSCHED_IOC_WAIT and TMSCHED_IOC_RELEASE. The loser of a conflict "follows" the winner: it
 * sleeps, or is demoted, until the winner's transaction ends. The winner shows that by changing the
 * epoch in its slot, and calls RELEASE if the slot is marked as having followers.
 *
 * No wake-up is lost: the loser marks the slot and then reads the epoch (winner.h), and the winner
 * changes the epoch and then reads the mark, each with a full barrier in between. The client's lock
 * guards the lists of followers. A winner that retires releases them too, and max_wait_us bounds
 * each sleep. selftests/models/wait.pml models the protocol.
 */
#ifndef TMSCHED_WAIT_H
#define TMSCHED_WAIT_H

#include "thread.h"

/* Returns 0 once released or if the epoch is over, else -ETIMEDOUT, -EINTR or another error. */
int tmsched_sleep(struct tmsched_thread *self, const struct tmsched_wait *wait);

/* Wakes or restores all threads that follow `winner` now. May sleep. */
void tmsched_release_followers(struct tmsched_thread *winner);

#endif
