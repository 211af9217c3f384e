// SPDX-License-Identifier: GPL-2.0-only
/*
 * A wake-up that asks for a reschedule also tells the next __schedule() to skip its update of the
 * runqueue's clock, since the wake-up has only just made one. If a grant lies between the two, its
 * time is missing from the clock at the switch, and is charged to the task that waited.
 *
 * So the clock is updated when a grant ends. update_rq_clock() is private to the scheduler, and the
 * only exported calls that reach it from an interrupt are a wake-up, which would add two context
 * switches to each grant, and set_user_nice(). That is applied to a thread of our own on that CPU,
 * which always sleeps, so that no task that runs is affected.
 */
#include <linux/percpu.h>
#include <linux/sched.h>
#include <linux/smpboot.h>
#include <uapi/linux/sched/types.h>

#include "billing.h"

static DEFINE_PER_CPU(struct task_struct *, sleepers);

void tmsched_billing_update_clock(void)
{
	struct task_struct *sleeper = this_cpu_read(sleepers);

	/* An unchanged value would return before the runqueue is locked. */
	set_user_nice(sleeper, task_nice(sleeper) ? 0 : 1);
}

static int has_work(unsigned int cpu)
{
	return false;
}

/*
 * Each change of a sleeper's nice value adds its last load to the runqueue's, if that is less. Under
 * this policy its weight is next to nothing, whatever the value.
 */
static void shed_weight(unsigned int cpu)
{
	const struct sched_attr idle = { .size = sizeof(idle), .sched_policy = SCHED_IDLE };

	sched_setattr_nocheck(current, &idle);
}

static struct smp_hotplug_thread sleeper_threads = {
	.store = &sleepers,
	.thread_should_run = has_work,
	.setup = shed_weight,
	.thread_comm = "tmsched_clk/%u",
};

int tmsched_billing_init(void)
{
	return smpboot_register_percpu_thread(&sleeper_threads);
}

void tmsched_billing_exit(void)
{
	smpboot_unregister_percpu_thread(&sleeper_threads);
}
