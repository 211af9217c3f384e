// SPDX-License-Identifier: GPL-2.0-only
#include <linux/cpufreq.h>

void probe(struct cpufreq_driver *driver);

void probe(struct cpufreq_driver *driver)
{
	driver->attr = cpufreq_generic_attr;
}
