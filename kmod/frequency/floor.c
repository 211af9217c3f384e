// SPDX-License-Identifier: GPL-2.0-only
/*
 * In active mode, intel_pstate and amd-pstate set a least performance of their own, and let a cap
 * beat it. Under the policy `performance` it is the highest or the nominal frequency. intel_pstate
 * also has min_perf_pct, a private variable that only its sysfs attribute shows.
 */
#include <linux/cpu.h>
#include <linux/device.h>
#include <linux/gfp.h>
#include <linux/sysfs.h>

#include "frequency/floor.h"

/* From one P-state to the next. intel_pstate rounds its floor up to one, and a cap down. */
#define PSTATE_KHZ 100000

/* As a read of /sys/devices/system/cpu/intel_pstate/NAME. The driver is built in, so it stays. */
static int read_intel_pstate(const char *name, unsigned int *value)
{
	struct kernfs_node *cpus = get_cpu_device(0)->kobj.parent->sd;
	struct kernfs_node *directory = sysfs_get_dirent(cpus, "intel_pstate");
	struct kernfs_node *file = directory ? sysfs_get_dirent(directory, name) : NULL;
	char *text = file ? (char *)get_zeroed_page(GFP_KERNEL) : NULL;
	int error = file ? -EIO : -ENOENT;

	if (text) {
		struct kobject *owner = directory->priv;

		if (owner->ktype->sysfs_ops->show(owner, file->priv, text) > 0)
			error = kstrtouint(text, 10, value);
	}
	free_page((unsigned long)text);
	sysfs_put(file);
	sysfs_put(directory);
	return error;
}

struct tmsched_pstate_limits tmsched_read_pstate_limits(void)
{
	struct tmsched_pstate_limits limits = {};
	int error = read_intel_pstate("min_perf_pct", &limits.min_perf_pct);

	if (error == -ENOENT)
		return limits;
	if (error || read_intel_pstate("no_turbo", &limits.no_turbo))
		limits.min_perf_pct = 100;
	else if (limits.no_turbo)
		read_intel_pstate("num_pstates", &limits.num_pstates);
	return limits;
}

unsigned int tmsched_hidden_floor(const struct cpufreq_policy *policy,
				  const struct tmsched_pstate_limits *limits)
{
	unsigned int turbo_khz = READ_ONCE(policy->cpuinfo.max_freq), khz;

	if (READ_ONCE(policy->policy) == CPUFREQ_POLICY_PERFORMANCE)
		return UINT_MAX;
	/* The percentage is still of the turbo frequency, which cpuinfo.max_freq may not show then. */
	if (limits->no_turbo) {
		if (!limits->num_pstates)
			return UINT_MAX;
		turbo_khz = policy->cpuinfo.min_freq + (limits->num_pstates - 1) * PSTATE_KHZ;
	}
	khz = mult_frac(turbo_khz, limits->min_perf_pct, 100);
	return khz > policy->cpuinfo.min_freq ? roundup(khz, PSTATE_KHZ) : 0;
}
