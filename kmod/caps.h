/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The administrator's limits, which are the module parameters of main.c. They can change at any
 * time, so read each once, with READ_ONCE(). 0 switches the feature off.
 */
#ifndef TMSCHED_CAPS_H
#define TMSCHED_CAPS_H

extern unsigned int tmsched_max_threads;
extern unsigned int tmsched_grant_us;
extern unsigned int tmsched_max_wait_us;
extern unsigned int tmsched_max_lease_us;

#endif
