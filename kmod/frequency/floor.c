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

/* intel_pstate rounds its floor up to a P-state, and a cap down. */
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

unsigned int tmsched_hidden_floor(const struct cpufreq_policy *policy)
{
	unsigned int percent, no_turbo, khz;
	int error;

	if (READ_ONCE(policy->policy) == CPUFREQ_POLICY_PERFORMANCE)
		return UINT_MAX;
	error = read_intel_pstate("min_perf_pct", &percent);
	if (error)
		return error == -ENOENT ? 0 : UINT_MAX;

	khz = mult_frac(READ_ONCE(policy->cpuinfo.max_freq), percent, 100);
	if (khz <= policy->cpuinfo.min_freq)
		return 0;
	/* The percentage is of the turbo frequency, which cpuinfo.max_freq may then not show. */
	if (read_intel_pstate("no_turbo", &no_turbo) || no_turbo)
		return UINT_MAX;
	return roundup(khz, PSTATE_KHZ);
}
