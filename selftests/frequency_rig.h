/* SPDX-License-Identifier: GPL-2.0-only */
/* A CPU whose frequency the module sets, on the virtual platform or on the machine's own driver. */
#ifndef TMSCHED_SELFTESTS_FREQUENCY_RIG_H
#define TMSCHED_SELFTESTS_FREQUENCY_RIG_H

#include "machine.h"

struct rig {
	bool modelled;
	int cpu;	/* under test */
	int other_cpu;	/* where the test itself runs; a sibling, if the policy is shared */
	unsigned int low_khz;
	unsigned int high_khz;
	char governor[32];	/* as found; empty while nothing was changed */
	char allowed[4];
};

/*
 * Sets up a driver that works by `method`, with or without CPUs that share a clock. Returns NULL, or
 * why this machine cannot have that. rig_close() is due either way.
 */
const char *rig_open(struct rig *rig, unsigned int method, bool shared);
void rig_close(const struct rig *rig);

/* A file of the CPU's cpufreq policy, in a buffer that the next call reuses. */
const char *policy_file(int cpu, const char *name);
unsigned int policy_number(int cpu, const char *name);
/* Replaces the virtual platform, and selects the governor wherever it can be. */
void reload_platform(const char *parameters, const char *governor);
bool rig_is_slow(const struct rig *rig);

enum order {
	ORDER_STAND_BY,	/* never attach */
	ORDER_SLOW,
	ORDER_FAST,
	ORDER_DETACH,
	ORDER_CLOSE,
	ORDER_FLICKER,	/* write anything to the slot, and call the module without pause */
};

/* An unprivileged process that spins on one CPU and keeps reading that CPU's frequency. */
struct sampler {
	pid_t pid;
	int order;
	int obeyed;
	uint64_t samples;
	uint64_t slow_samples;
	unsigned int khz;
	struct tmsched_frequency answer;
	uint64_t gap_ns;	/* it spins this long after each sample */
};

struct sampler *start_sampler(const struct rig *rig, int cpu, enum order order);
void give_order(struct sampler *sampler, enum order order);
void stop_sampler(struct sampler *sampler);

/* The percentage of slow samples that each takes during the same time. `second` may be NULL. */
void measure_slowness(struct sampler *first, struct sampler *second, uint64_t duration,
		      double percent[2]);
double slowness(struct sampler *sampler);

/* Each look takes 50 ms, since on a shared clock the test itself asks for speed when it wakes. */
/*
 * The state comes about, and then lasts: one sample could be luck. A stalled host delays a deferred
 * change and spoils several samples in a row, so the vote spans most of a second.
 */
#define SETTLES(condition) (EVENTUALLY(condition) && MOST_OF(15, condition))
#define MOSTLY_SLOW(sampler) SETTLES(slowness(sampler) > 80)
#define NEVER_SLOW(sampler) SETTLES(slowness(sampler) == 0)

#endif
