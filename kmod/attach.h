/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * TMSCHED_IOC_ATTACH: gives the calling thread a slot of its client, and makes sure that the
 * scheduler hooks are registered.
 */
#ifndef TMSCHED_ATTACH_H
#define TMSCHED_ATTACH_H

#include "thread.h"

/* Returns the thread's new record, or an error pointer. Sleeps. */
struct tmsched_thread *tmsched_thread_attach(struct tmsched_client *client);

#endif
