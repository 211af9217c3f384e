// SPDX-License-Identifier: GPL-2.0-only
/*
 * Turns what runs on each CPU into that CPU's vote on its frequency. A vote for slowness lasts only
 * while the thread that cast it is on the CPU, so no death of a thread can leave a core slow.
 */
#include <linux/moduleparam.h>

#include "frequency/domain.h"
#include "frequency/vote.h"

atomic_t tmsched_frequency_users __read_mostly;

bool tmsched_frequency_allowed __read_mostly = true;
module_param_named(frequency, tmsched_frequency_allowed, bool, 0644);
MODULE_PARM_DESC(frequency, "Whether waiting threads may slow their cores");

static enum tmsched_wish wish_of(const struct tmsched_thread *thread,
				 const struct task_struct *task,
				 const struct tmsched_domain *domain)
{
	if (!domain)
		return TMSCHED_WISH_FAST;
	if (thread && thread->frequency.enrolled && READ_ONCE(thread->slot->low_frequency) &&
	    READ_ONCE(tmsched_frequency_allowed))
		return TMSCHED_WISH_SLOW;
	if (is_idle_task(task))
		return domain->shared ? TMSCHED_WISH_IDLE : TMSCHED_WISH_FAST;
	if (task->flags & PF_KTHREAD && domain->method != TMSCHED_FREQUENCY_FAST)
		return TMSCHED_WISH_BRIEF;
	return TMSCHED_WISH_FAST;
}

static u32 requested_khz(const struct tmsched_domain *domain, enum tmsched_wish wish)
{
	if (!domain)
		return 0;
	return wish == TMSCHED_WISH_SLOW ? READ_ONCE(domain->low_khz) : READ_ONCE(domain->high_khz);
}

void tmsched_frequency_follow(struct tmsched_thread *thread, struct task_struct *task)
{
	struct tmsched_vote *vote = this_cpu_ptr(&tmsched_votes);
	struct tmsched_domain *domain = rcu_dereference_sched(vote->domain);
	enum tmsched_wish wish = wish_of(thread, task, domain);

	if (thread && thread->frequency.enrolled)
		tmsched_publish(thread, frequency_khz, requested_khz(domain, wish));
	if (wish == vote->wish)
		return;
	if (wish == TMSCHED_WISH_BRIEF)
		WRITE_ONCE(vote->brief_since, ktime_get());
	/* Pairs with the acquire in wanted_at(), which reads brief_since. */
	smp_store_release(&vote->wish, wish);
	if (domain)
		tmsched_domain_update(domain);
}

void tmsched_frequency_vote_again(void *unused)
{
	/* Without users no hook would take back any other vote. */
	if (atomic_read(&tmsched_frequency_users))
		tmsched_frequency_follow(tmsched_thread_of(current), current);
	else
		this_cpu_write(tmsched_votes.wish, TMSCHED_WISH_FAST);
}

void tmsched_frequency_start_voting(struct tmsched_domain *domain)
{
	tmsched_domain_start(domain);
	on_each_cpu_mask(domain->cpus, tmsched_frequency_vote_again, NULL, true);
}

/* Catches what no context switch reports: a changed parameter, or a sibling that went offline. */
void tmsched_frequency_interrupt(struct tmsched_thread *thread)
{
	struct tmsched_vote *vote = this_cpu_ptr(&tmsched_votes);
	struct tmsched_domain *domain = rcu_dereference_sched(vote->domain);

	if (!thread->frequency.enrolled || !domain)
		return;
	tmsched_frequency_follow(thread, current);
	if (vote->wish == TMSCHED_WISH_SLOW && !READ_ONCE(domain->slow))
		tmsched_domain_update(domain);
}

void tmsched_frequency_retire(struct tmsched_thread *thread)
{
	unsigned long flags;

	if (thread->task != current || !thread->frequency.enrolled)
		return;
	local_irq_save(flags);
	tmsched_frequency_follow(NULL, current);
	local_irq_restore(flags);
}

/* A thread that another one retired may still be on its CPU, with its vote in force. */
void tmsched_frequency_free(struct tmsched_thread *thread)
{
	unsigned int cpu = READ_ONCE(thread->truth.cpu);

	if (!thread->frequency.enrolled)
		return;
	if (READ_ONCE(per_cpu(tmsched_votes, cpu).wish) == TMSCHED_WISH_SLOW)
		smp_call_function_single(cpu, tmsched_frequency_vote_again, NULL, true);
	atomic_dec(&tmsched_frequency_users);
}

void tmsched_frequency_apply(struct tmsched_thread *thread, struct tmsched_frequency *result)
{
	struct tmsched_domain *domain;
	struct tmsched_vote *vote;

	local_irq_disable();
	tmsched_frequency_follow(thread, current);
	vote = this_cpu_ptr(&tmsched_votes);
	domain = rcu_dereference_sched(vote->domain);
	if (domain && READ_ONCE(tmsched_frequency_allowed)) {
		result->method = domain->method;
		result->transition_us = domain->transition_us;
		result->requested_khz = requested_khz(domain, vote->wish);
		result->effective_khz = domain->method == TMSCHED_FREQUENCY_QOS ?
			READ_ONCE(domain->policy->max) : READ_ONCE(domain->policy->cur);
	}
	local_irq_enable();
}
