// SPDX-License-Identifier: GPL-2.0-only
/*
 * The governor `tmsched`: the policy's highest frequency, and its lowest while only waiters run.
 * The core calls all of this under the policy's rwsem, and stops the governor around hot-plug.
 */
#include <linux/module.h>
#include <linux/slab.h>

#include "frequency/domain.h"
#include "frequency/governor.h"
#include "frequency/vote.h"

static int set_target(struct tmsched_domain *domain, unsigned int khz, bool slow)
{
	return __cpufreq_driver_target(domain->policy, khz,
				       slow ? CPUFREQ_RELATION_L : CPUFREQ_RELATION_H);
}

static int governor_init(struct cpufreq_policy *policy)
{
	struct tmsched_domain *domain = kzalloc(sizeof(*domain), GFP_KERNEL);
	char name[TASK_COMM_LEN];

	if (!domain)
		return -ENOMEM;
	domain->policy = policy;
	domain->cpus = policy->cpus;
	domain->apply = set_target;

	cpufreq_enable_fast_switch(policy);
	if (policy->fast_switch_enabled) {
		domain->method = TMSCHED_FREQUENCY_FAST;
	} else {
		domain->method = TMSCHED_FREQUENCY_DEFERRED;
		snprintf(name, sizeof(name), "%u", cpumask_first(policy->related_cpus));
		domain->worker = tmsched_domain_create_worker(name);
		if (IS_ERR(domain->worker)) {
			int error = PTR_ERR(domain->worker);

			kfree(domain);
			return error;
		}
	}
	policy->governor_data = domain;
	return 0;
}

static void governor_exit(struct cpufreq_policy *policy)
{
	struct tmsched_domain *domain = policy->governor_data;

	if (domain->worker)
		kthread_destroy_worker(domain->worker);
	cpufreq_disable_fast_switch(policy);
	policy->governor_data = NULL;
	kfree(domain);
}

static int governor_start(struct cpufreq_policy *policy)
{
	tmsched_frequency_start_voting(policy->governor_data);
	return 0;
}

/* The next governor may keep the frequency that it finds, as `userspace` does. */
static void governor_stop(struct cpufreq_policy *policy)
{
	tmsched_domain_stop(policy->governor_data);
	set_target(policy->governor_data, policy->max, false);
}

static void governor_limits(struct cpufreq_policy *policy)
{
	tmsched_domain_set_limits(policy->governor_data, policy->min, policy->max);
}

static struct cpufreq_governor governor = {
	.name = "tmsched",
	.owner = THIS_MODULE,
	.flags = CPUFREQ_GOV_DYNAMIC_SWITCHING | CPUFREQ_GOV_STRICT_TARGET,
	.init = governor_init,
	.exit = governor_exit,
	.start = governor_start,
	.stop = governor_stop,
	.limits = governor_limits,
};

/* -ENODEV means cpufreq.off=1, which must not keep the rest of the module out. */
int tmsched_governor_init(void)
{
	int error = cpufreq_register_governor(&governor);

	return error == -ENODEV ? 0 : error;
}

void tmsched_governor_exit(void)
{
	cpufreq_unregister_governor(&governor);
}
