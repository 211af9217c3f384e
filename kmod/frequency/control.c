// SPDX-License-Identifier: GPL-2.0-only
#include <linux/uaccess.h>

#include "compat.h"
#include "frequency/control.h"
#include "frequency/domain.h"
#include "frequency/governor.h"
#include "frequency/qos.h"
#include "frequency/vote.h"

/* Votes go stale while there are no users. A busy CPU with its own clock is left undisturbed. */
static bool vote_may_be_stale(int cpu, void *first_user)
{
	struct tmsched_vote *vote = per_cpu_ptr(&tmsched_votes, cpu);
	struct tmsched_domain *domain = rcu_dereference_sched(vote->domain);

	return READ_ONCE(vote->wish) != TMSCHED_WISH_FAST ||
	       (*(bool *)first_user && domain && domain->shared);
}

static void enrol(struct tmsched_thread *thread)
{
	bool first_user = atomic_inc_return(&tmsched_frequency_users) == 1;
	unsigned int cpu;

	for_each_online_cpu(cpu)
		tmsched_qos_adopt(cpu);
	if (first_user)
		tmsched_qos_follow_floors();
	on_each_cpu_cond(vote_may_be_stale, tmsched_frequency_vote_again, &first_user, true);
	WRITE_ONCE(thread->frequency.enrolled, true);
}

long tmsched_frequency_ioctl(struct tmsched_thread *thread, unsigned int command,
			     unsigned long argument)
{
	struct tmsched_frequency result = { .method = TMSCHED_FREQUENCY_NONE };
	void __user *out = (void __user *)argument;

	if ((command ^ TMSCHED_IOC_FREQUENCY) & ~IOCSIZE_MASK)
		return -ENOTTY;
	if (_IOC_SIZE(command) < sizeof(result))
		return -EINVAL;

	if (READ_ONCE(tmsched_frequency_allowed)) {
		if (thread->frequency.enrolled)
			tmsched_qos_adopt(raw_smp_processor_id());
		else
			enrol(thread);
	}
	tmsched_frequency_apply(thread, &result);

	if (copy_to_user(out, &result, sizeof(result)) ||
	    clear_user(out + sizeof(result), _IOC_SIZE(command) - sizeof(result)))
		return -EFAULT;
	return 0;
}

int tmsched_frequency_limit(struct tmsched_frequency_limit *limit)
{
	struct cpufreq_policy *policy = limit->cpu < nr_cpu_ids ? cpufreq_cpu_get(limit->cpu) : NULL;
	struct freq_qos_request *request;
	int error = -ENODEV;

	if (!policy)
		return error;
	down_read(&policy->rwsem);
	request = tmsched_max_freq_request(policy);
	/* A policy is made inactive under its rwsem, and its requests are freed after that. */
	if (!policy_is_inactive(policy) && request && freq_qos_request_active(request)) {
		limit->max_khz = READ_ONCE(request->pnode.prio);
		error = 0;
	}
	up_read(&policy->rwsem);
	cpufreq_cpu_put(policy);
	return error;
}

void tmsched_frequency_abilities(struct tmsched_info *info)
{
	unsigned int cpu;

	info->supported |= TMSCHED_ABILITY_FREQUENCY;
	if (!READ_ONCE(tmsched_frequency_allowed))
		return;
	for_each_online_cpu(cpu) {
		if (tmsched_has_domain(cpu) || tmsched_qos_possible(cpu)) {
			info->abilities |= TMSCHED_ABILITY_FREQUENCY;
			return;
		}
	}
}

int tmsched_frequency_init(void)
{
	int error;

	tmsched_qos_init();
	error = tmsched_governor_init();
	if (error)
		tmsched_qos_exit();
	return error;
}

void tmsched_frequency_exit(void)
{
	tmsched_governor_exit();
	tmsched_qos_exit();
}
