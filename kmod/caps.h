/* SPDX-License-Identifier: GPL-2.0-only */
/* The administrator's caps. They change at any time, so read each once; 0 switches off. */
#ifndef TMSCHED_CAPS_H
#define TMSCHED_CAPS_H

extern unsigned int tmsched_max_threads;
extern unsigned int tmsched_grant_us;
extern unsigned int tmsched_max_wait_us;
extern unsigned int tmsched_max_lease_us;

#endif
