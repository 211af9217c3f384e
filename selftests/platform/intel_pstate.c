// SPDX-License-Identifier: GPL-2.0-only
/*
 * intel_pstate's global limits, where that driver has them in sysfs. As in its active mode, they are
 * no QoS requests, policy->min does not show them, and a change only has each policy set again.
 *
 * That driver is always built in, and tmsched.ko counts on it. So this is a module that never leaves.
 */
#include <linux/cpu.h>
#include <linux/cpufreq.h>
#include <linux/device.h>
#include <linux/module.h>

struct limit {
	struct kobj_attribute attribute;
	unsigned int value;
};

/* The driver locks policies inside its own lock, which reading most of these takes too. */
static DEFINE_MUTEX(driver_lock);

static ssize_t show(struct kobject *owner, struct kobj_attribute *attribute, char *text)
{
	unsigned int value;

	mutex_lock(&driver_lock);
	value = container_of(attribute, struct limit, attribute)->value;
	mutex_unlock(&driver_lock);
	return sysfs_emit(text, "%u\n", value);
}

static ssize_t store(struct kobject *owner, struct kobj_attribute *attribute, const char *text,
		     size_t size)
{
	unsigned int cpu;
	int error;

	mutex_lock(&driver_lock);
	error = kstrtouint(text, 10, &container_of(attribute, struct limit, attribute)->value);
	for_each_possible_cpu(cpu)
		cpufreq_update_policy(cpu);
	mutex_unlock(&driver_lock);
	return error ?: size;
}

/* As if the virtual platform's cores had a turbo frequency of 4 GHz, for when that is switched off. */
static struct limit min_perf_pct = { __ATTR(min_perf_pct, 0644, show, store), 20 };
static struct limit no_turbo = { __ATTR(no_turbo, 0644, show, store) };
static struct limit num_pstates = { __ATTR(num_pstates, 0444, show, NULL), 33 };

static const struct attribute *files[] = {
	&min_perf_pct.attribute.attr, &no_turbo.attribute.attr, &num_pstates.attribute.attr, NULL
};

static int __init limits_init(void)
{
	struct kobject *directory;
	int error;

	directory = kobject_create_and_add("intel_pstate", get_cpu_device(0)->kobj.parent);
	if (!directory)
		return -ENOMEM;
	error = sysfs_create_files(directory, files);
	if (error)
		kobject_put(directory);
	return error;
}

module_init(limits_init);

MODULE_DESCRIPTION("intel_pstate's global limits, for testing tmsched in guests");
MODULE_LICENSE("GPL");
