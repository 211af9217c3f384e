// SPDX-License-Identifier: GPL-2.0-only
#include <linux/module.h>

#include "platform.h"

static bool intel_pstate;
module_param(intel_pstate, bool, 0444);
MODULE_PARM_DESC(intel_pstate, "Whether there is a min_perf_pct, as intel_pstate has");

static int __init platform_init(void)
{
	int error;

	model_init();
	error = intel_pstate ? model_intel_pstate_register() : 0;
	if (error)
		return error;
	error = model_thermal_register();
	if (error)
		goto unregister_limits;
	error = model_driver_register();
	if (error)
		goto unregister_thermal;
	error = model_zones_register();
	if (!error)
		return 0;

	model_driver_unregister();
unregister_thermal:
	model_thermal_unregister();
unregister_limits:
	model_intel_pstate_unregister();
	return error;
}

/* tmsched.ko reads the limits for as long as there are policies. */
static void __exit platform_exit(void)
{
	model_zones_unregister();
	model_driver_unregister();
	model_thermal_unregister();
	model_intel_pstate_unregister();
}

module_init(platform_init);
module_exit(platform_exit);

MODULE_DESCRIPTION("A virtual cpufreq and powercap platform, for testing tmsched in guests");
MODULE_LICENSE("GPL");
