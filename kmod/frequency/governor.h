/* SPDX-License-Identifier: GPL-2.0-only */
/* The cpufreq governor "tmsched": each policy that selects it is a domain. */
#ifndef TMSCHED_FREQUENCY_GOVERNOR_H
#define TMSCHED_FREQUENCY_GOVERNOR_H

int tmsched_governor_init(void);
void tmsched_governor_exit(void);

#endif
