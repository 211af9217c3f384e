/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The module's probes on the kernel's tracepoints: context switches, wake-ups, the ends of
 * interrupts, fork, exec and exit. They keep each slot's state current, and drive the time-slice
 * extension, demotion and frequency code. Probes never sleep, and find a task's record under RCU.
 *
 * They are registered only while a client needs them, and for about a second more, so an unused
 * module adds nothing to a context switch.
 */
#ifndef TMSCHED_HOOKS_H
#define TMSCHED_HOOKS_H

/* A client takes one reference at its first attach, and drops it at its last close. Both sleep. */
int tmsched_hooks_get(void);
void tmsched_hooks_put(void);

int tmsched_hooks_init(void);
void tmsched_hooks_exit(void);

#endif
