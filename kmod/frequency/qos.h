/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Low-frequency waits for cpufreq drivers that take no governor, such as intel_pstate in active
 * mode. The policy becomes a domain (domain.h) that slows its CPUs with a frequency QoS cap, when a
 * thread first asks through control.c.
 *
 * The cap follows the administrator's and the driver's floors, and stays above them. qos_mutex
 * guards the list of domains, and nests inside a policy's rwsem.
 */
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
