/* SPDX-License-Identifier: GPL-2.0-only */
/* The probes on the kernel's tracepoints. They are registered only while there are clients. */
#ifndef TMSCHED_HOOKS_H
#define TMSCHED_HOOKS_H

int tmsched_hooks_get(void);
void tmsched_hooks_put(void);

int tmsched_hooks_init(void);
void tmsched_hooks_exit(void);

#endif
