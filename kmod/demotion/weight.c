// SPDX-License-Identifier: GPL-2.0-only
/*
 * SCHED_IDLE has 1/341 of the usual weight, and CFS keeps a task's virtual run time when the weight
 * comes back: a 4 ms tick at that weight would cost the thread 1.4 s afterwards. A demoted thread
 * that shares its CPU therefore gets very short turns.
 */
#include <linux/percpu.h>
#include <linux/ptrace.h>
#include <linux/sched/stat.h>
#include <asm/irq_regs.h>

#include "compat.h"
#include "demotion/weight.h"

static DEFINE_PER_CPU(struct hrtimer, turn_timers);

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

void tmsched_weight_interrupt(const struct tmsched_thread *thread)
{
	struct pt_regs *interrupted = get_irq_regs();

	/*
	 * In case it is picked again. Only the way back to user mode is sure to schedule: in kernel
	 * code, a slow CPU would go from one of these interrupts to the next for ever.
	 */
	if (interrupted && user_mode(interrupted))
		tmsched_weight_limit_turn(thread);
}

void tmsched_weight_init(void)
{
	unsigned int cpu;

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
