// SPDX-License-Identifier: GPL-2.0-only
/* Powercap zones laid out as RAPL's are. Writing 0 to energy_uj resets a counter. */
#include <linux/math64.h>
#include <linux/moduleparam.h>
#include <linux/powercap.h>

#include "platform.h"

/* Each counter starts this far before its first wrap. */
#define HEADROOM_UJ 3000000ULL

static unsigned int range_joules;
module_param(range_joules, uint, 0444);
MODULE_PARM_DESC(range_joules, "Where the counters wrap; by default 128 J for each CPU");

struct counter {
	const char *name;
	enum model_part part;
	struct counter *parent;
	struct powercap_zone *zone;
	atomic64_t origin_uj;
};

static struct counter counters[] = {
	{ .name = "package-0", .part = MODEL_PACKAGE },
	{ .name = "core", .part = MODEL_CORES, .parent = &counters[0] },
	{ .name = "dram", .part = MODEL_DRAM, .parent = &counters[0] },
	{ .name = "psys", .part = MODEL_PLATFORM },
};

static struct powercap_control_type *control;

/* A zone can be read before registering returns, so its name finds the counter. */
static struct counter *counter_of(const struct powercap_zone *zone)
{
	struct counter *counter = counters;

	while (strcmp(counter->name, zone->name))
		counter++;
	return counter;
}

static u64 range_uj(void)
{
	return range_joules * 1000000ULL;
}

static int get_range(struct powercap_zone *zone, u64 *uj)
{
	*uj = range_uj();
	return 0;
}

static int get_energy(struct powercap_zone *zone, u64 *uj)
{
	struct counter *counter = counter_of(zone);
	u64 origin = atomic64_read(&counter->origin_uj);

	div64_u64_rem(model_used_uj(counter->part) - origin, range_uj(), uj);
	return 0;
}

static int reset_energy(struct powercap_zone *zone)
{
	struct counter *counter = counter_of(zone);

	atomic64_set(&counter->origin_uj, model_used_uj(counter->part));
	return 0;
}

static int get_highest_power(struct powercap_zone *zone, int constraint, u64 *uw)
{
	*uw = model_highest_uw(counter_of(zone)->part);
	return 0;
}

static int get_window(struct powercap_zone *zone, int constraint, u64 *us)
{
	return -ENODATA;
}

static int refuse(struct powercap_zone *zone, int constraint, u64 value)
{
	return -EOPNOTSUPP;
}

static const struct powercap_zone_ops zone_operations = {
	.get_max_energy_range_uj = get_range,
	.get_energy_uj = get_energy,
	.reset_energy_uj = reset_energy,
};

/* The framework insists on the first four. */
static const struct powercap_zone_constraint_ops constraint_operations = {
	.set_power_limit_uw = refuse,
	.get_power_limit_uw = get_highest_power,
	.set_time_window_us = refuse,
	.get_time_window_us = get_window,
	.get_max_power_uw = get_highest_power,
};

void model_zones_unregister(void)
{
	unsigned int i = ARRAY_SIZE(counters);

	while (i--)
		if (counters[i].zone)
			powercap_unregister_zone(control, counters[i].zone);
	powercap_unregister_control_type(control);
}

int model_zones_register(void)
{
	struct counter *counter;

	if (!range_joules)
		range_joules = 128 * num_possible_cpus();
	/* Programs print this name as the source of their figures. */
	control = powercap_register_control_type(NULL, "modelled", NULL);
	if (IS_ERR(control))
		return PTR_ERR(control);

	for (counter = counters; counter < counters + ARRAY_SIZE(counters); counter++) {
		struct powercap_zone *parent = counter->parent ? counter->parent->zone : NULL;
		struct powercap_zone *zone;

		atomic64_set(&counter->origin_uj, min(HEADROOM_UJ, range_uj()) - range_uj());
		zone = powercap_register_zone(NULL, control, counter->name, parent,
					      &zone_operations, 1, &constraint_operations);
		if (IS_ERR(zone)) {
			model_zones_unregister();
			return PTR_ERR(zone);
		}
		counter->zone = zone;
	}
	return 0;
}
