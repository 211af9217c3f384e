// SPDX-License-Identifier: GPL-2.0-only
#include <linux/smp.h>

#include "compat.h"
#include "frequency/domain.h"
#include "trace.h"

/*
 * These limits are our choice.
 *
 * A deferred change wakes a thread, so a client must not be able to ask for them much faster.
 */
#define SHORTEST_DEFERRED_US 500

/* How long a kernel thread may stay without getting speed, on top of two transitions. */
#define BRIEF_US 2000

/* A change that failed is repeated after this long, doubled with each failure up to a second. */
#define FIRST_RETRY_US 500
#define MOST_RETRY_DOUBLINGS 11

DEFINE_PER_CPU_ALIGNED(struct tmsched_vote, tmsched_votes);

/* Returns when the domain should leave its present speed, if the votes stay as they are. */
static ktime_t wanted_at(const struct tmsched_domain *domain)
{
	ktime_t brief_since = KTIME_MAX;
	bool slow = false;
	unsigned int cpu;

	for_each_cpu_and(cpu, domain->cpus, cpu_online_mask) {
		struct tmsched_vote *vote = per_cpu_ptr(&tmsched_votes, cpu);

		/* Pairs with the release in tmsched_frequency_follow(). */
		switch (smp_load_acquire(&vote->wish)) {
		case TMSCHED_WISH_FAST:
			return domain->slow ? 0 : KTIME_MAX;
		case TMSCHED_WISH_SLOW:
			slow = true;
			break;
		case TMSCHED_WISH_BRIEF:
			brief_since = min(brief_since, READ_ONCE(vote->brief_since));
			break;
		case TMSCHED_WISH_IDLE:
			break;
		}
	}

	if (brief_since != KTIME_MAX) {
		if (!domain->slow)
			return KTIME_MAX;
		return ktime_add_us(brief_since, BRIEF_US + 2ULL * domain->transition_us);
	}
	if (slow == domain->slow)
		return KTIME_MAX;
	/* Speed is never held back. Slowing down waits until the last change is over. */
	return slow ? ktime_add_us(domain->raised_at, domain->transition_us) : 0;
}

static void note_outcome(struct tmsched_domain *domain, bool failed)
{
	ktime_t retry_at;

	if (!failed) {
		domain->failures = 0;
		return;
	}
	retry_at = ktime_add_us(ktime_get(), FIRST_RETRY_US << domain->failures);
	domain->resend_at = min(domain->resend_at, retry_at);
	if (domain->failures < MOST_RETRY_DOUBLINGS)
		domain->failures++;
}

static void send(struct tmsched_domain *domain)
{
	struct cpufreq_policy *policy = domain->policy;
	unsigned int khz = domain->slow ? domain->low_khz : domain->high_khz;

	if (khz == domain->sent_khz &&
	    (domain->resend_at == KTIME_MAX || domain->resend_at > ktime_get()))
		return;
	domain->sent_khz = khz;
	domain->resend_at = KTIME_MAX;
	trace_tmsched_frequency(policy->cpu, khz);
	if (domain->method != TMSCHED_FREQUENCY_FAST) {
		irq_work_queue(&domain->kick);
		return;
	}
	/* Some drivers take the table index that resolving leaves in the policy. */
	khz = cpufreq_driver_resolve_freq(policy, khz);
	note_outcome(domain, !cpufreq_driver_fast_switch(policy, khz));
}

/* Returns when to decide again. */
static ktime_t decide(struct tmsched_domain *domain)
{
	ktime_t due = wanted_at(domain);
	ktime_t now;

	if (due == KTIME_MAX)
		return due;
	now = ktime_get();
	if (due > now)
		return due;
	WRITE_ONCE(domain->slow, !domain->slow);
	if (!domain->slow)
		domain->raised_at = now;
	return KTIME_MAX;
}

void tmsched_domain_update(struct tmsched_domain *domain)
{
	raw_spin_lock(&domain->lock);
	if (domain->running) {
		ktime_t due = decide(domain);

		send(domain);
		due = min(due, domain->resend_at);
		if (due != KTIME_MAX)
			hrtimer_start(&domain->timer, due, HRTIMER_MODE_ABS_PINNED_HARD);
	}
	raw_spin_unlock(&domain->lock);
}

/* Pinned to the CPU that started it, and stopped before a fast domain loses a CPU. */
static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	tmsched_domain_update(container_of(timer, struct tmsched_domain, timer));
	return HRTIMER_NORESTART;
}

static void on_kick(struct irq_work *kick)
{
	struct tmsched_domain *domain = container_of(kick, struct tmsched_domain, kick);

	kthread_queue_work(domain->worker, &domain->work);
}

static void apply_latest(struct kthread_work *work)
{
	struct tmsched_domain *domain = container_of(work, struct tmsched_domain, work);
	unsigned int khz;
	bool slow, failed;

	raw_spin_lock_irq(&domain->lock);
	slow = domain->slow && domain->low_khz < domain->high_khz;
	khz = slow ? domain->low_khz : domain->high_khz;
	raw_spin_unlock_irq(&domain->lock);

	failed = domain->apply(domain, khz, slow);

	raw_spin_lock_irq(&domain->lock);
	note_outcome(domain, failed);
	raw_spin_unlock_irq(&domain->lock);
	if (failed) {
		local_irq_disable();
		tmsched_domain_update(domain);
		local_irq_enable();
	}
}

/*
 * It must preempt the bystander that it speeds up. Being unbound, it moves aside for a real-time
 * task of higher priority.
 */
struct kthread_worker *tmsched_domain_create_worker(const char *suffix)
{
	struct kthread_worker *worker = kthread_create_worker(0, "tmsched/%s", suffix);

	if (!IS_ERR(worker)) {
		sched_set_fifo(worker->task);
		wake_up_process(worker->task);	/* newer kernels leave it asleep */
	}
	return worker;
}

static unsigned int transition_us(const struct tmsched_domain *domain)
{
	const struct cpufreq_policy *policy = domain->policy;
	unsigned int latency_ns = policy->cpuinfo.transition_latency;
	unsigned int us = policy->transition_delay_us;

	if (latency_ns == UINT_MAX)	/* unknown */
		latency_ns = NSEC_PER_MSEC;
	us = max_t(unsigned int, us, DIV_ROUND_UP_ULL(latency_ns, NSEC_PER_USEC));
	if (domain->method != TMSCHED_FREQUENCY_FAST)
		us = max_t(unsigned int, us, SHORTEST_DEFERRED_US);
	return us;
}

void tmsched_domain_start(struct tmsched_domain *domain)
{
	unsigned int cpu;

	domain->transition_us = transition_us(domain);
	domain->shared = cpumask_weight(domain->cpus) > 1;
	domain->slow = false;
	raw_spin_lock_init(&domain->lock);
	hrtimer_setup(&domain->timer, on_timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
	domain->kick = IRQ_WORK_INIT_HARD(on_kick);
	kthread_init_work(&domain->work, apply_latest);

	for_each_cpu(cpu, domain->cpus)
		rcu_assign_pointer(per_cpu(tmsched_votes, cpu).domain, domain);
}

static void update_here(void *domain)
{
	tmsched_domain_update(domain);
}

void tmsched_domain_set_limits(struct tmsched_domain *domain, unsigned int low_khz,
			       unsigned int high_khz)
{
	raw_spin_lock_irq(&domain->lock);
	WRITE_ONCE(domain->low_khz, low_khz);
	WRITE_ONCE(domain->high_khz, high_khz);
	domain->resend_at = 0;	/* some drivers must hear of new limits, even at the same speed */
	domain->running = true;
	raw_spin_unlock_irq(&domain->lock);

	smp_call_function_any(domain->cpus, update_here, domain, true);
	if (domain->method == TMSCHED_FREQUENCY_DEFERRED) {
		/* The core takes the limits to hold once its governor returns. */
		irq_work_sync(&domain->kick);
		kthread_flush_work(&domain->work);
	}
}

void tmsched_domain_stop(struct tmsched_domain *domain)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		if (rcu_access_pointer(per_cpu(tmsched_votes, cpu).domain) == domain)
			RCU_INIT_POINTER(per_cpu(tmsched_votes, cpu).domain, NULL);
	synchronize_rcu();

	raw_spin_lock_irq(&domain->lock);
	domain->running = false;
	raw_spin_unlock_irq(&domain->lock);

	/* Each of these can start the next. */
	hrtimer_cancel(&domain->timer);
	irq_work_sync(&domain->kick);
	kthread_cancel_work_sync(&domain->work);
}
