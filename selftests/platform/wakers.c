// SPDX-License-Identifier: GPL-2.0-only
/*
 * Wake-ups from softirqs and system vectors, without the devices that usually cause them. Writing a
 * kind to the parameter `sleep_until` puts the writer to sleep for a few ticks, and wakes it from
 * that kind, on its own CPU. A timer starts each chain, but the timer's function wakes nobody.
 */
#include <linux/completion.h>
#include <linux/interrupt.h>
#include <linux/irq_work.h>
#include <linux/moduleparam.h>
#include <linux/sched.h>

#include "../../kmod/compat.h"

#define SLEEP_MS 12

enum kind { TIMER_WHEEL, TASKLET, IRQ_WORK };

static const char *const kinds[] = { "timer-wheel", "tasklet", "irq-work" };

/* One writer at a time, since the kernel locks a module's parameters. */
static enum kind kind;
static DECLARE_COMPLETION(woken);

static void wake_from_tasklet(struct tasklet_struct *tasklet)
{
	complete(&woken);
}

static DECLARE_TASKLET(tasklet, wake_from_tasklet);

static void wake_from_irq_work(struct irq_work *work)
{
	complete(&woken);
}

static struct irq_work irq_work = IRQ_WORK_INIT_HARD(wake_from_irq_work);

static enum hrtimer_restart start_chain(struct hrtimer *timer)
{
	if (kind == TASKLET)
		tasklet_schedule(&tasklet);
	else
		irq_work_queue(&irq_work);
	return HRTIMER_NORESTART;
}

static struct hrtimer timer;

static int sleep_until(const char *text, const struct kernel_param *parameter)
{
	int found = sysfs_match_string(kinds, text);

	if (found < 0)
		return -EINVAL;
	kind = found;
	if (kind == TIMER_WHEEL) {
		schedule_timeout_idle(msecs_to_jiffies(SLEEP_MS));
		return 0;
	}
	hrtimer_setup(&timer, start_chain, CLOCK_MONOTONIC, HRTIMER_MODE_REL_PINNED_HARD);
	hrtimer_start(&timer, ms_to_ktime(SLEEP_MS), HRTIMER_MODE_REL_PINNED_HARD);
	wait_for_completion(&woken);
	hrtimer_cancel(&timer);
	irq_work_sync(&irq_work);
	tasklet_kill(&tasklet);
	return 0;
}

static const struct kernel_param_ops sleep_ops = { .set = sleep_until };
module_param_cb(sleep_until, &sleep_ops, NULL, 0200);
MODULE_PARM_DESC(sleep_until, "timer-wheel, tasklet or irq-work");
