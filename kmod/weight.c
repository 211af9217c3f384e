// SPDX-License-Identifier: GPL-2.0-only
/*
 * SCHED_IDLE has 1/341 of the usual weight, and the scheduler keeps two results of that when the
 * weight comes back. Both are bounded here by asking for reschedules; its state is only read.
 *
 * CFS keeps the virtual run time, so a 4 ms tick at that weight would cost the thread 1.4 s
 * afterwards. A demoted thread that shares its CPU therefore gets very short turns.
 *
 * EEVDF keeps the virtual deadline, 341 slices away, and no tick preempts a task before that. Such
 * a task is therefore rescheduled at every timer interrupt, and loses the CPU once it has had its
 * share. This looks at any task, so that detaching or closing does not get round it.
 */
#include <linux/jiffies.h>
#include <linux/percpu.h>
#include <linux/ptrace.h>
#include <linux/sched/stat.h>
#include <asm/irq_regs.h>

#include "compat.h"
#include "weight.h"

/* Time for a thread with 1/64 of a CPU to reach such a deadline. */
#define WATCH_JIFFIES (64 * HZ)
#define SETTLE_JIFFIES HZ
#define MOST_SLICES 2

static DEFINE_PER_CPU(struct hrtimer, turn_timers);
static unsigned long watch_until __read_mostly;
static unsigned long settled_at;

static enum hrtimer_restart end_turn(struct hrtimer *timer)
{
	struct tmsched_thread *thread = tmsched_thread_of(current);

	if (thread && READ_ONCE(thread->truth.demoted))
		tmsched_request_resched();
	return HRTIMER_NORESTART;
}

void tmsched_weight_start_turn(void)
{
	struct hrtimer *timer = this_cpu_ptr(&turn_timers);

	if (!single_task_running() && !hrtimer_is_queued(timer))
		hrtimer_start(timer, TMSCHED_DEMOTED_TURN_NS, HRTIMER_MODE_REL_PINNED_HARD);
}

/* Unlike time_before(), this is not fooled by a deadline in the far past. */
static bool is_ahead(unsigned long deadline, unsigned long at_most)
{
	return deadline - jiffies - 1 < at_most;
}

void tmsched_weight_restored(void)
{
	unsigned long until = jiffies + WATCH_JIFFIES;

	/* Every CPU reads it, so it is written at most once a second. */
	if (until - READ_ONCE(watch_until) > HZ)
		WRITE_ONCE(watch_until, until);
}

void tmsched_weight_interrupt(const struct tmsched_thread *thread)
{
	struct pt_regs *interrupted = get_irq_regs();

	/*
	 * In case it is picked again. Only the way back to user mode is sure to schedule: in kernel
	 * code, a slow CPU would go from one of these interrupts to the next for ever.
	 */
	if (thread && interrupted && user_mode(interrupted))
		tmsched_weight_limit_turn(thread);

	if (!is_ahead(READ_ONCE(watch_until), WATCH_JIFFIES) || is_idle_task(current) ||
	    tmsched_is_realtime(current) || tmsched_slices_to_deadline(current) <= MOST_SLICES)
		return;
	WRITE_ONCE(settled_at, jiffies + SETTLE_JIFFIES);
	if (!single_task_running())
		tmsched_request_resched();
}

bool tmsched_weight_is_settling(void)
{
	return is_ahead(READ_ONCE(settled_at), SETTLE_JIFFIES);
}

void tmsched_weight_init(void)
{
	unsigned int cpu;

	watch_until = jiffies;
	settled_at = jiffies;
	for_each_possible_cpu(cpu)
		hrtimer_setup(per_cpu_ptr(&turn_timers, cpu), end_turn, CLOCK_MONOTONIC,
			      HRTIMER_MODE_REL_PINNED_HARD);
}

/* The hooks are gone, so no turn starts. */
void tmsched_weight_exit(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		hrtimer_cancel(per_cpu_ptr(&turn_timers, cpu));
}
