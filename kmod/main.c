// SPDX-License-Identifier: GPL-2.0-only
/* Loading, unloading and the parameters. */
#include <linux/module.h>

#include "billing.h"
#include "caps.h"
#include "demotion/deadline.h"
#include "demotion/weight.h"
#include "device.h"
#include "frequency/control.h"
#include "hooks.h"
#include "slice.h"
#include "thread.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

/* The defaults and the upper limits are our choice. */
unsigned int tmsched_max_threads __read_mostly = 8192;
unsigned int tmsched_grant_us __read_mostly = 500;
unsigned int tmsched_max_wait_us __read_mostly = USEC_PER_SEC;
unsigned int tmsched_max_lease_us __read_mostly = 100 * USEC_PER_MSEC;

#define TMSCHED_CAP(name, most, description)					\
	static int set_##name(const char *text, const struct kernel_param *parameter) \
	{									\
		return param_set_uint_minmax(text, parameter, 0, most);		\
	}									\
	static const struct kernel_param_ops name##_ops = {			\
		.set = set_##name,						\
		.get = param_get_uint,						\
	};									\
	module_param_cb(name, &name##_ops, &tmsched_##name, 0644);		\
	MODULE_PARM_DESC(name, description)

TMSCHED_CAP(max_threads, TMSCHED_MAX_SLOTS, "Attached threads a process, up to 65536");
TMSCHED_CAP(grant_us, 10 * USEC_PER_MSEC, "Longest time-slice extension, up to 10000; 0: off");
TMSCHED_CAP(max_wait_us, 60 * USEC_PER_SEC, "Longest sleep for a winner, up to 60 s; 0: off");
TMSCHED_CAP(max_lease_us, 10 * USEC_PER_SEC, "Longest demotion, up to 10 s; 0: off");

static int __init tmsched_init(void)
{
	int error;

	tmsched_slice_init();
	tmsched_weight_init();
	error = tmsched_hooks_init();
	if (error)
		return error;
	error = tmsched_billing_init();
	if (error)
		return error;
	error = tmsched_threads_init();
	if (error)
		goto exit_billing;
	error = tmsched_frequency_init();
	if (error)
		goto exit_threads;
	error = tmsched_device_init();
	if (error)
		goto exit_frequency;
	return 0;

exit_frequency:
	tmsched_frequency_exit();
exit_threads:
	tmsched_threads_exit();
exit_billing:
	tmsched_billing_exit();
	return error;
}

/* Open files pin the module, so only their deferred work can be left. */
static void __exit tmsched_exit(void)
{
	tmsched_device_exit();
	tmsched_hooks_exit();
	tmsched_slice_exit();
	tmsched_billing_exit();
	tmsched_weight_exit();
	tmsched_threads_exit();
	tmsched_deadline_exit();
	tmsched_frequency_exit();
}

module_init(tmsched_init);
module_exit(tmsched_exit);

MODULE_DESCRIPTION("Scheduling support for transactional threads");
MODULE_VERSION(TMSCHED_MODULE_VERSION);
MODULE_LICENSE("GPL");
