// SPDX-License-Identifier: GPL-2.0-only
/*
 * When an interrupt has asked for a reschedule and the thread is inside a section, the request
 * is taken back and a timer repeats it later. selftests/models/grant.pml models the races.
 *
 * A thread earns extension time by running: 1/CREDIT_DIVISOR of its CPU time. The scheduler's own
 * accounting is not enough to keep it fair: billing.c cannot have a grant charged to a thread that
 * goes to sleep inside it.
 */
#include <linux/jiffies.h>
#include <linux/percpu.h>
#include <linux/sched/task_stack.h>
#include <linux/smp.h>
#include <linux/topology.h>
#include <asm/syscall.h>

#include "billing.h"
#include "caps.h"
#include "compat.h"
#include "demotion/weight.h"
#include "slice.h"
#include "trace.h"

/* These limits are our choice. A thread can save the credit for MAX_SAVED_GRANTS full grants. */
#define CREDIT_DIVISOR 32
#define MAX_SAVED_GRANTS 4
/* Anything shorter is over before the interrupt has returned. */
#define MIN_CREDIT_NS (2 * NSEC_PER_USEC)
/* The most that a thread is charged for a timer that fires late. */
#define MAX_LATENESS_NS (100 * NSEC_PER_USEC)
/*
 * How long a CPU makes no grants after a real-time task may have been throttled on it. More than
 * the longest period that a deadline task may have by default.
 */
#define BAR_JIFFIES (5 * HZ)

enum turn { TURN_FRESH, TURN_EXTENDED, TURN_SPENT };

/* Only `realtime_waits` and the revocation are written by other CPUs. Interrupts off. */
struct slice_cpu {
	enum turn turn;
	int realtime_waits;
	u64 barred_until;
	ktime_t granted_at;
	u64 length_ns;
	struct hrtimer timer;
	int revocation_sent;
	call_single_data_t revocation;
};

static DEFINE_PER_CPU_ALIGNED(struct slice_cpu, slice_cpus);

bool tmsched_slice_supported(void)
{
	return !IS_ENABLED(CONFIG_PREEMPT_RT) && hrtimer_resolution < TICK_NSEC;
}

static u64 allowance_ns(struct tmsched_thread *thread)
{
	u64 longest = (u64)READ_ONCE(tmsched_grant_us) * NSEC_PER_USEC;
	u64 runtime = READ_ONCE(current->se.sum_exec_runtime);
	u64 earned = (runtime - thread->credited_runtime) / CREDIT_DIVISOR;
	u64 length;

	thread->credited_runtime = runtime;
	thread->credit_ns = min_t(s64, thread->credit_ns + earned, MAX_SAVED_GRANTS * longest);
	if (thread->credit_ns < (s64)MIN_CREDIT_NS)
		return 0;
	length = min_t(u64, thread->credit_ns, longest);
	return READ_ONCE(thread->truth.demoted) ? min_t(u64, length, TMSCHED_DEMOTED_TURN_NS) : length;
}

static bool begin_grant(struct slice_cpu *cpu, struct tmsched_thread *thread)
{
	u64 length = allowance_ns(thread);

	if (!length)
		return false;
	WRITE_ONCE(cpu->turn, TURN_EXTENDED);
	cpu->granted_at = ktime_get();
	cpu->length_ns = length;
	hrtimer_start(&cpu->timer, ktime_add_ns(cpu->granted_at, length),
		      HRTIMER_MODE_ABS_PINNED_HARD);
	tmsched_publish(thread, granted, 1);
	tmsched_publish(thread, grants, thread->truth.grants + 1);
	trace_tmsched_grant(current, length);
	return true;
}

/* Returns how long it lasted. `thread` is NULL if that has retired meanwhile. */
static u64 end_grant(struct slice_cpu *cpu, struct tmsched_thread *thread, enum turn next)
{
	u64 lasted = ktime_to_ns(ktime_sub(ktime_get(), cpu->granted_at));

	hrtimer_try_to_cancel(&cpu->timer);
	WRITE_ONCE(cpu->turn, next);
	if (thread) {
		/* A hypervisor's pause is not the thread's debt; the timer's usual delay is. */
		thread->credit_ns -= min(lasted, cpu->length_ns + MAX_LATENESS_NS);
		tmsched_publish(thread, granted, 0);
	}
	return lasted;
}

/* May hold the runqueue's lock. The real-time task's wake-up has updated the clock. */
static void revoke(void *data)
{
	struct slice_cpu *cpu = this_cpu_ptr(&slice_cpus);

	if (cpu->turn != TURN_EXTENDED)
		return;
	end_grant(cpu, tmsched_thread_of(current), TURN_SPENT);
	tmsched_request_resched();
}

static void receive_revocation(void *data)
{
	this_cpu_write(slice_cpus.revocation_sent, 0);
	revoke(NULL);
}

static enum hrtimer_restart expire(struct hrtimer *timer)
{
	struct tmsched_thread *thread = tmsched_thread_of(current);
	u64 lasted = end_grant(this_cpu_ptr(&slice_cpus), thread, TURN_SPENT);

	if (thread)
		tmsched_publish(thread, expiries, thread->truth.expiries + 1);
	trace_tmsched_expiry(current, lasted);
	tmsched_billing_update_clock();
	tmsched_request_resched();
	return HRTIMER_NORESTART;
}

static bool deserves_grant(const struct slice_cpu *cpu, const struct tmsched_thread *thread)
{
	/* Outside a system call means in user mode, or in a page fault from there. */
	return READ_ONCE(thread->slot->section) && !READ_ONCE(thread->slot->declines_grants) &&
	       syscall_get_nr(current, task_pt_regs(current)) < 0 &&
	       !tmsched_is_realtime(current) && !READ_ONCE(cpu->realtime_waits) &&
	       !tmsched_has_cookie(current) &&
	       time_after_eq64(get_jiffies_64(), cpu->barred_until) && tmsched_slice_supported();
}

void tmsched_slice_interrupt(struct tmsched_thread *thread)
{
	struct slice_cpu *cpu = this_cpu_ptr(&slice_cpus);

	if (!tmsched_resched_due() || cpu->turn == TURN_SPENT || !deserves_grant(cpu, thread))
		return;
	if (cpu->turn == TURN_FRESH && !begin_grant(cpu, thread))
		return;

	clear_tsk_need_resched(current);
	clear_preempt_need_resched();
	/*
	 * A waker that found the flag set sent no interrupt. Pairs with the xchg() in
	 * tmsched_slice_give_way(): it sees the grant, or we see its task.
	 */
	smp_mb();
	if (READ_ONCE(cpu->realtime_waits))
		revoke(NULL);
}

void tmsched_slice_give_way(unsigned int number)
{
	struct slice_cpu *cpu = per_cpu_ptr(&slice_cpus, number);

	if (xchg(&cpu->realtime_waits, 1) || READ_ONCE(cpu->turn) != TURN_EXTENDED)
		return;
	/* The call's own test for a busy descriptor is not atomic. */
	if (!xchg(&cpu->revocation_sent, 1) &&
	    smp_call_function_single_async(number, &cpu->revocation))
		WRITE_ONCE(cpu->revocation_sent, 0);
}

/* Core scheduling forces siblings off with an ordinary reschedule, which must not be put off. */
static void clear_siblings(void)
{
	unsigned int self = smp_processor_id(), sibling;

	for_each_cpu(sibling, topology_sibling_cpumask(self))
		if (sibling != self)
			tmsched_slice_give_way(sibling);
}

void tmsched_slice_switch(struct tmsched_thread *leaving, const struct task_struct *prev,
			  bool runnable, const struct task_struct *next)
{
	struct slice_cpu *cpu = this_cpu_ptr(&slice_cpus);

	if (unlikely(cpu->turn != TURN_FRESH)) {
		if (cpu->turn == TURN_EXTENDED)
			end_grant(cpu, leaving, TURN_SPENT);
		WRITE_ONCE(cpu->turn, TURN_FRESH);
	}
	/* A throttled task comes back from a timer, with no tracepoint to tell of it. */
	if (unlikely(tmsched_is_realtime(prev)) && !tmsched_is_governor_thread(prev) &&
	    (prev->prio < 0 || (runnable && !tmsched_is_realtime(next))))
		cpu->barred_until = get_jiffies_64() + BAR_JIFFIES;
	if (unlikely(READ_ONCE(cpu->realtime_waits)) && !tmsched_is_realtime(next))
		WRITE_ONCE(cpu->realtime_waits, 0);
	if (unlikely(tmsched_has_cookie(next)))
		clear_siblings();
}

/* The way back to user mode schedules; a thread that is picked again begins a new turn. */
void tmsched_slice_end(struct tmsched_thread *self)
{
	struct slice_cpu *cpu;

	local_irq_disable();
	cpu = this_cpu_ptr(&slice_cpus);
	if (cpu->turn == TURN_EXTENDED) {
		end_grant(cpu, self, TURN_FRESH);
		tmsched_billing_update_clock();
		tmsched_request_resched();
	}
	tmsched_publish(self, granted, 0);
	local_irq_enable();
}

void tmsched_slice_init(void)
{
	unsigned int number;

	for_each_possible_cpu(number) {
		struct slice_cpu *cpu = per_cpu_ptr(&slice_cpus, number);

		hrtimer_setup(&cpu->timer, expire, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
		INIT_CSD(&cpu->revocation, receive_revocation, NULL);
		cpu->barred_until = get_jiffies_64();
	}
}

/* The hooks are gone, so no grant begins. Revocations that are under way must finish. */
void tmsched_slice_exit(void)
{
	on_each_cpu(revoke, NULL, true);
	synchronize_rcu();
}
