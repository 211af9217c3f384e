// SPDX-License-Identifier: GPL-2.0-only
/*
 * intel_pstate's global limits, where that driver has them in sysfs. As in its active mode, they are
 * no QoS requests, policy->min does not show them, and a change only has each policy set again.
 */
#include <linux/cpu.h>
#include <linux/cpufreq.h>
#include <linux/device.h>

#include "platform.h"

struct limit {
	struct kobj_attribute attribute;
	unsigned int value;
};

static ssize_t show(struct kobject *owner, struct kobj_attribute *attribute, char *text)
{
	return sysfs_emit(text, "%u\n", container_of(attribute, struct limit, attribute)->value);
}

static ssize_t store(struct kobject *owner, struct kobj_attribute *attribute, const char *text,
		     size_t size)
{
	int error = kstrtouint(text, 10, &container_of(attribute, struct limit, attribute)->value);
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		cpufreq_update_policy(cpu);
	return error ?: size;
}

static struct limit min_perf_pct = {
	__ATTR(min_perf_pct, 0644, show, store), 100 * MODEL_LOWEST_KHZ / MODEL_HIGHEST_KHZ
};

static struct limit no_turbo = { __ATTR(no_turbo, 0644, show, store) };
static const struct attribute *files[] = { &min_perf_pct.attribute.attr, &no_turbo.attribute.attr, NULL };
static struct kobject *directory;

int model_intel_pstate_register(void)
{
	int error;

	directory = kobject_create_and_add("intel_pstate", get_cpu_device(0)->kobj.parent);
	if (!directory)
		return -ENOMEM;
	error = sysfs_create_files(directory, files);
	if (error)
		kobject_put(directory);
	return error;
}

void model_intel_pstate_unregister(void)
{
	kobject_put(directory);
}
