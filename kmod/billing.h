/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Has the scheduler charge a time-slice extension to the task that used it, and not to the task
 * that waited. slice.c calls this when an extension ends; billing.c says why the scheduler needs
 * it.
 */
#ifndef TMSCHED_BILLING_H
#define TMSCHED_BILLING_H

/* Brings this CPU's runqueue clock up to date. Interrupts are off, and no scheduler lock is held. */
void tmsched_billing_update_clock(void);

int tmsched_billing_init(void);
void tmsched_billing_exit(void);

#endif
