// SPDX-License-Identifier: GPL-2.0-only
#include <linux/module.h>

#include "platform.h"

static int __init platform_init(void)
{
	int error;

	model_init();
	error = model_thermal_register();
	if (error)
		return error;
	error = model_driver_register();
	if (error)
		goto unregister_thermal;
	error = model_zones_register();
	if (!error)
		return 0;

	model_driver_unregister();
unregister_thermal:
	model_thermal_unregister();
	return error;
}

static void __exit platform_exit(void)
{
	model_zones_unregister();
	model_driver_unregister();
	model_thermal_unregister();
}

module_init(platform_init);
module_exit(platform_exit);

MODULE_DESCRIPTION("A virtual cpufreq and powercap platform, for testing tmsched in guests");
MODULE_LICENSE("GPL");
