// SPDX-License-Identifier: GPL-2.0-only
#include <linux/module.h>

#include "platform.h"

static int __init platform_init(void)
{
	int error;

	model_breakpoints_register();
	model_init();
	error = model_driver_register();
	if (error)
		goto unregister_breakpoints;
	error = model_zones_register();
	if (error)
		goto unregister_driver;
	return 0;

unregister_driver:
	model_driver_unregister();
unregister_breakpoints:
	model_breakpoints_unregister();
	return error;
}

static void __exit platform_exit(void)
{
	model_zones_unregister();
	model_driver_unregister();
	model_breakpoints_unregister();
}

module_init(platform_init);
module_exit(platform_exit);

MODULE_DESCRIPTION("A virtual cpufreq and powercap platform, for testing tmsched in guests");
MODULE_LICENSE("GPL");
