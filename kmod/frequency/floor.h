/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The lowest frequency that intel_pstate and amd-pstate allow in active mode, where neither a QoS
 * request nor policy->min shows it. qos.c keeps its cap above this floor, since a cap would beat
 * it.
 */
#ifndef TMSCHED_FREQUENCY_FLOOR_H
#define TMSCHED_FREQUENCY_FLOOR_H

#include <linux/cpufreq.h>

/* intel_pstate's settings for all policies. All zero without that driver. */
struct tmsched_pstate_limits {
	unsigned int min_perf_pct;
	unsigned int no_turbo;
	unsigned int num_pstates;	/* 0 on a hybrid CPU, where the driver does not tell */
};

/* Takes the driver's lock, inside which policies are locked and removed. So hold no lock. */
struct tmsched_pstate_limits tmsched_read_pstate_limits(void);

/* In kHz; 0 if there is none, and it may be above the highest frequency. */
unsigned int tmsched_hidden_floor(const struct cpufreq_policy *policy,
				  const struct tmsched_pstate_limits *limits);

#endif
