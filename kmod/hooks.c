// SPDX-License-Identifier: GPL-2.0-only
/*
 * Switches come from sched_switch, and threads are found in an RCU hash table. Preempt notifiers
 * would spare other processes that look-up, but only its own thread can remove a notifier, so a
 * last close could not clean up. They also need a kernel built with KVM.
 */
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/tracepoint.h>
#include <trace/events/irq.h>
#include <trace/events/sched.h>
#include <trace/events/task.h>
#include <trace/events/timer.h>

#include "absence.h"
#include "compat.h"
#include "demotion/deadline.h"
#include "demotion/demote.h"
#include "demotion/weight.h"
#include "frequency/vote.h"
#include "hooks.h"
#include "lifetime.h"
#include "slice.h"
#include "thread.h"

/* Registering interrupts every CPU, so a client must not be able to do it in a tight loop. */
#define LINGER_JIFFIES HZ

static void switch_out(struct tmsched_thread *thread, bool runnable)
{
	tmsched_publish(thread, switches, thread->truth.switches + 1);
	if (runnable && READ_ONCE(thread->slot->section))
		tmsched_publish(thread, preemptions, thread->truth.preemptions + 1);
	tmsched_publish_state(thread, runnable ? TMSCHED_STATE_RUNNABLE : TMSCHED_STATE_ASLEEP);
	tmsched_absence_begin(thread);
}

/*
 * Holds the runqueue's lock. prev_state is of no use: it is stale if a signal called off the
 * sleep.
 */
static void on_switch(void *data, bool preempt, struct task_struct *prev, struct task_struct *next,
		      unsigned int prev_state)
{
	struct tmsched_thread *leaving = tmsched_thread_of(prev);
	struct tmsched_thread *coming = tmsched_thread_of(next);
	bool runnable = preempt || task_is_running(prev);

	tmsched_slice_switch(leaving, prev, runnable, next);
	if (leaving)
		switch_out(leaving, runnable);
	if (coming) {
		tmsched_publish(coming, cpu, smp_processor_id());
		tmsched_publish_state(coming, TMSCHED_STATE_RUNNING);
		tmsched_absence_end(coming);
		tmsched_weight_limit_turn(coming);
	}
	tmsched_frequency_switch(coming, next);
}

/* Holds the lock of the task's runqueue, unless the task wakes itself. */
static void on_wakeup(void *data, struct task_struct *task)
{
	struct tmsched_thread *thread = tmsched_thread_of(task);

	if (thread && thread->truth.state == TMSCHED_STATE_ASLEEP)
		tmsched_publish_state(thread, TMSCHED_STATE_RUNNABLE);
	if (tmsched_is_realtime(task))
		tmsched_slice_give_way(task_cpu(task));
}

static void on_migration(void *data, struct task_struct *task, int cpu)
{
	if (tmsched_is_realtime(task))
		tmsched_slice_give_way(cpu);
}

static void on_boost(void *data, struct task_struct *task, struct task_struct *donor)
{
	if (donor && tmsched_is_realtime(donor))
		tmsched_slice_give_way(task_cpu(task));
}

static void on_timer(void *data, struct hrtimer *timer)
{
	struct tmsched_thread *thread;

	if (!in_hardirq())
		return;
	tmsched_deadline_interrupt();
	thread = tmsched_thread_of(current);
	if (thread) {
		tmsched_weight_interrupt(thread);
		tmsched_slice_interrupt(thread);
		tmsched_frequency_interrupt(thread);
	}
}

/* Every interrupt of the machine comes here, and most have asked for no reschedule. */
static void after_interrupt(void)
{
	struct tmsched_thread *thread;
	unsigned long flags;

	/* arm64's pseudo-NMIs have ordinary handlers, and may have hit the timer code itself. */
	if (!tmsched_resched_due() || in_nmi())
		return;
	local_irq_save(flags);	/* softirqs run with interrupts on */
	thread = tmsched_thread_of(current);
	if (thread)
		tmsched_slice_interrupt(thread);
	local_irq_restore(flags);
}

static void on_irq(void *data, int irq, struct irqaction *action, int result)
{
	after_interrupt();
}

static void on_softirq(void *data, unsigned int number)
{
	after_interrupt();
}

static void on_vector(void *data, int vector)
{
	after_interrupt();
}

/* The hooks below run in the task itself, where newer kernels leave preemption on. */
static void retire_current(void)
{
	struct tmsched_thread *thread;

	rcu_read_lock();
	thread = tmsched_thread_of(current);
	if (thread)
		tmsched_thread_retire(thread);
	rcu_read_unlock();
}

static void on_task_exit(void *data, TMSCHED_EXIT_PARAMETERS)
{
	retire_current();
}

static void on_exec(void *data, struct task_struct *task, pid_t old_pid, struct linux_binprm *file)
{
	retire_current();
}

static void on_new_task(void *data, TMSCHED_NEWTASK_PARAMETERS)
{
	struct tmsched_thread *parent;

	rcu_read_lock();
	parent = tmsched_thread_of(current);
	if (parent)
		tmsched_restore_child(parent, child);
	rcu_read_unlock();
}

struct hook {
	const char *name;
	void *probe;
	bool optional;
	struct tracepoint *point;
};

/* Few tracepoints are exported, so they go by name; this checks each probe's type. */
#define HOOK(event, function) {								\
	.name = #event,									\
	.probe = sizeof((check_trace_callback_type_##event(function), 0)) ? (function) : NULL, \
}

#define VECTOR_HOOK(event) { .name = #event, .probe = on_vector, .optional = true }

static struct hook hooks[] = {
	HOOK(sched_switch, on_switch),
	HOOK(sched_wakeup, on_wakeup),
	HOOK(sched_wakeup_new, on_wakeup),
	HOOK(sched_migrate_task, on_migration),
	HOOK(sched_pi_setprio, on_boost),
	HOOK(sched_process_exit, on_task_exit),
	HOOK(sched_process_exec, on_exec),
	HOOK(task_newtask, on_new_task),
	HOOK(hrtimer_expire_exit, on_timer),
	HOOK(irq_handler_exit, on_irq),
	HOOK(softirq_exit, on_softirq),
	/* x86's system vectors bypass irq_handler_exit. On arm64 these are ordinary interrupts. */
	VECTOR_HOOK(reschedule_exit),
	VECTOR_HOOK(call_function_exit),
	VECTOR_HOOK(call_function_single_exit),
	VECTOR_HOOK(irq_work_exit),
	VECTOR_HOOK(x86_platform_ipi_exit),
};

static DEFINE_MUTEX(hooks_mutex);
static unsigned int users;
static bool registered;

/* The mode alone would still let modprobe set it. */
static int refuse_to_set(const char *text, const struct kernel_param *parameter)
{
	return -EPERM;
}

static const struct kernel_param_ops read_only = { .set = refuse_to_set, .get = param_get_bool };
module_param_cb(hooked, &read_only, &registered, 0444);
MODULE_PARM_DESC(hooked, "Shows whether context switches go through the module now");

static void unregister_hooks(unsigned int count)
{
	while (count--)
		if (hooks[count].point)
			tracepoint_probe_unregister(hooks[count].point, hooks[count].probe, NULL);
}

static int register_hooks(void)
{
	unsigned int i;
	int error;

	for (i = 0; i < ARRAY_SIZE(hooks); i++) {
		if (!hooks[i].point)
			continue;
		error = tracepoint_probe_register(hooks[i].point, hooks[i].probe, NULL);
		if (error) {
			unregister_hooks(i);
			return error;
		}
	}
	return 0;
}

static void unhook_if_unused(void)
{
	mutex_lock(&hooks_mutex);
	if (registered && !users) {
		unregister_hooks(ARRAY_SIZE(hooks));
		registered = false;
	}
	mutex_unlock(&hooks_mutex);
}

static void end_lingering(struct work_struct *work)
{
	if (tmsched_deadline_is_watching())
		queue_delayed_work(tmsched_workqueue, to_delayed_work(work), LINGER_JIFFIES);
	else
		unhook_if_unused();
}

static DECLARE_DELAYED_WORK(unhook_work, end_lingering);

int tmsched_hooks_get(void)
{
	int error = 0;

	mutex_lock(&hooks_mutex);
	if (!registered)
		error = register_hooks();
	if (!error) {
		registered = true;
		users++;
	}
	mutex_unlock(&hooks_mutex);
	return error;
}

void tmsched_hooks_put(void)
{
	mutex_lock(&hooks_mutex);
	if (!--users)
		mod_delayed_work(tmsched_workqueue, &unhook_work, LINGER_JIFFIES);
	mutex_unlock(&hooks_mutex);
}

static void match_tracepoint(struct tracepoint *point, void *data)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(hooks); i++)
		if (!strcmp(point->name, hooks[i].name))
			hooks[i].point = point;
}

int tmsched_hooks_init(void)
{
	unsigned int i;

	for_each_kernel_tracepoint(match_tracepoint, NULL);
	for (i = 0; i < ARRAY_SIZE(hooks); i++) {
		if (!hooks[i].point && !hooks[i].optional) {
			pr_err("tmsched: this kernel has no tracepoint %s\n", hooks[i].name);
			return -ENODEV;
		}
	}
	return 0;
}

void tmsched_hooks_exit(void)
{
	cancel_delayed_work_sync(&unhook_work);
	unhook_if_unused();
	tracepoint_synchronize_unregister();
}
