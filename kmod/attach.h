/* SPDX-License-Identifier: GPL-2.0-only */
/* Attaching the calling thread: the checks, a slot, and the hooks for its client. */
#ifndef TMSCHED_ATTACH_H
#define TMSCHED_ATTACH_H

#include "thread.h"

/* The new record, or an error pointer. */
struct tmsched_thread *tmsched_thread_attach(struct tmsched_client *client);

#endif
