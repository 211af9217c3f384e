/* SPDX-License-Identifier: GPL-2.0-only */
/* Domains for cpufreq drivers that take no governor, through frequency QoS requests. */
#ifndef TMSCHED_FREQUENCY_QOS_H
#define TMSCHED_FREQUENCY_QOS_H

#include <linux/types.h>

/* Gives the CPU a domain if it has none and its driver takes no governor. Sleeps. */
void tmsched_qos_adopt(unsigned int cpu);
/* For the first thread that may slow a core, since floors go stale while there is none. Sleeps. */
void tmsched_qos_follow_floors(void);
bool tmsched_qos_possible(unsigned int cpu);
void tmsched_qos_init(void);
void tmsched_qos_exit(void);

#endif
