/* SPDX-License-Identifier: GPL-2.0-only */
/* The floors of drivers that take no governor, where neither a QoS request nor policy->min shows. */
#ifndef TMSCHED_FREQUENCY_FLOOR_H
#define TMSCHED_FREQUENCY_FLOOR_H

#include <linux/cpufreq.h>

/* In kHz; 0 if there is none, and it may be above the highest frequency. Sleeps. */
unsigned int tmsched_hidden_floor(const struct cpufreq_policy *policy);

#endif
