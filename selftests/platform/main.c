// SPDX-License-Identifier: GPL-2.0-only
#include <linux/module.h>

#include "platform.h"

static int __init platform_init(void)
{
	int error;

	error = model_init();
	if (error)
		return error;
	error = model_thermal_register();
	if (error)
		goto exit_model;
	error = model_driver_register();
	if (error)
		goto unregister_thermal;
	error = model_zones_register();
	if (!error)
		return 0;

	model_driver_unregister();
unregister_thermal:
	model_thermal_unregister();
exit_model:
	model_exit();
	return error;
}

static void __exit platform_exit(void)
{
	model_zones_unregister();
	model_driver_unregister();
	model_thermal_unregister();
	model_exit();
}

module_init(platform_init);
module_exit(platform_exit);

MODULE_DESCRIPTION("A virtual cpufreq and powercap platform, for testing tmsched in guests");
MODULE_LICENSE("GPL");
