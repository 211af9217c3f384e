/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The cpufreq governor "tmsched". A policy that selects it runs at its highest frequency, and at
 * its lowest while only waiting threads run on its CPUs (see domain.h).
 */
#ifndef TMSCHED_FREQUENCY_GOVERNOR_H
#define TMSCHED_FREQUENCY_GOVERNOR_H

int tmsched_governor_init(void);
void tmsched_governor_exit(void);

#endif
