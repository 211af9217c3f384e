// SPDX-License-Identifier: GPL-2.0-only
/*
 * For drivers that take no governor, such as intel_pstate and amd-pstate in active mode: a slow
 * domain caps its policy through frequency QoS. Policies are adopted when a thread first asks.
 *
 * The core lets a cap beat a floor, so the cap must keep above every floor by itself. There are three
 * kinds: QoS requests such as scaling_min_freq; what the driver's ->verify() makes of them, as
 * amd-pstate does with its lowest non-linear frequency; and those of floor.c. No notifier tells of
 * the last kind, so it is polled while any thread may slow a core.
 */
#include <linux/pm_qos.h>
#include <linux/slab.h>

#include "frequency/domain.h"
#include "frequency/floor.h"
#include "frequency/qos.h"
#include "frequency/vote.h"

#define POLL_JIFFIES (HZ / 10)

struct qos_domain {
	struct tmsched_domain domain;
	struct freq_qos_request cap;
	struct notifier_block floor_watch;
	unsigned int verified_floor;	/* policy->min when there was last no cap to lower it */
	struct list_head link;
};

/* Inside a policy's rwsem. */
static DEFINE_MUTEX(qos_mutex);
static LIST_HEAD(qos_domains);
static struct kthread_worker *qos_worker;	/* one for all: updating a request is quick */

static void follow_floors(struct work_struct *work);
static DECLARE_DELAYED_WORK(floor_work, follow_floors);

static void follow_floors_now(void)
{
	mod_delayed_work(system_power_efficient_wq, &floor_work, 0);
}

/*
 * The core applies a new cap from a work queue, which a real-time bystander would starve, so speed
 * is restored from here. Waiting for the rwsem could deadlock: see tmsched_qos_adopt(), which holds
 * it while destroy_domain() may be waiting for this.
 */
static int set_cap(struct tmsched_domain *domain, unsigned int khz, bool slow)
{
	struct qos_domain *qos = container_of(domain, struct qos_domain, domain);
	struct cpufreq_policy *policy = domain->policy;

	freq_qos_update_request(&qos->cap, slow ? khz : FREQ_QOS_MAX_DEFAULT_VALUE);
	if (slow)
		return 0;
	if (!down_write_trylock(&policy->rwsem))
		return -EBUSY;
	refresh_frequency_limits(policy);
	if (xchg(&qos->verified_floor, policy->min) != policy->min)
		follow_floors_now();
	up_write(&policy->rwsem);
	return 0;
}

/* Under qos_mutex. */
static void follow_floor(struct qos_domain *qos, const struct tmsched_pstate_limits *limits)
{
	struct tmsched_domain *domain = &qos->domain;
	struct cpufreq_policy *policy = domain->policy;
	unsigned int highest = READ_ONCE(policy->cpuinfo.max_freq);
	unsigned int requested = READ_ONCE(policy->constraints.min_freq.target_value);
	unsigned int floor = max3(requested, READ_ONCE(qos->verified_floor),
				  tmsched_hidden_floor(policy, limits));

	floor = clamp(floor, policy->cpuinfo.min_freq, highest);
	if (floor != READ_ONCE(domain->low_khz) || highest != READ_ONCE(domain->high_khz))
		tmsched_domain_set_limits(domain, floor, highest);
}

static void follow_floors(struct work_struct *work)
{
	const struct tmsched_pstate_limits limits = tmsched_read_pstate_limits();
	struct qos_domain *qos;

	mutex_lock(&qos_mutex);
	list_for_each_entry(qos, &qos_domains, link)
		follow_floor(qos, &limits);
	if (!list_empty(&qos_domains) && atomic_read(&tmsched_frequency_users))
		queue_delayed_work(system_power_efficient_wq, &floor_work, POLL_JIFFIES);
	mutex_unlock(&qos_mutex);
}

void tmsched_qos_follow_floors(void)
{
	follow_floors(NULL);
}

/* What the driver makes of the new request shows only once the cap is lifted, which this brings on. */
static int on_new_floor(struct notifier_block *watch, unsigned long khz, void *unused)
{
	struct qos_domain *qos = container_of(watch, struct qos_domain, floor_watch);
	unsigned int highest = READ_ONCE(qos->domain.policy->cpuinfo.max_freq);

	WRITE_ONCE(qos->verified_floor, UINT_MAX);
	tmsched_domain_set_limits(&qos->domain, highest, highest);
	follow_floors_now();	/* in case a poll has just undone that */
	return NOTIFY_OK;
}

/* It sends nothing until its floor has been followed. */
static void create_domain(struct cpufreq_policy *policy)
{
	struct qos_domain *qos;

	if (!qos_worker) {
		struct kthread_worker *worker = tmsched_domain_create_worker("qos");

		if (IS_ERR(worker))
			return;
		qos_worker = worker;
	}
	qos = kzalloc(sizeof(*qos), GFP_KERNEL);
	if (!qos)
		return;
	if (freq_qos_add_request(&policy->constraints, &qos->cap, FREQ_QOS_MAX,
				 FREQ_QOS_MAX_DEFAULT_VALUE) < 0) {
		kfree(qos);
		return;
	}
	qos->verified_floor = policy->min;
	qos->domain.policy = policy;
	qos->domain.cpus = policy->related_cpus;
	qos->domain.method = TMSCHED_FREQUENCY_QOS;
	qos->domain.worker = qos_worker;
	qos->domain.apply = set_cap;
	tmsched_frequency_start_voting(&qos->domain);

	qos->floor_watch.notifier_call = on_new_floor;
	/* This fails only for a null argument or a notifier that is registered already. */
	freq_qos_add_notifier(&policy->constraints, FREQ_QOS_MIN, &qos->floor_watch);
	list_add(&qos->link, &qos_domains);
}

static void destroy_domain(struct qos_domain *qos)
{
	list_del(&qos->link);
	freq_qos_remove_notifier(&qos->domain.policy->constraints, FREQ_QOS_MIN, &qos->floor_watch);
	tmsched_domain_stop(&qos->domain);
	freq_qos_remove_request(&qos->cap);
	kfree(qos);
}

/* Only drivers without governors have a `policy`. */
static bool takes_no_governor(const struct cpufreq_policy *policy)
{
	return READ_ONCE(policy->policy) != CPUFREQ_POLICY_UNKNOWN && !READ_ONCE(policy->governor);
}

/* A policy is made inactive under its rwsem before it is removed, so on_policy() comes later. */
void tmsched_qos_adopt(unsigned int cpu)
{
	struct cpufreq_policy *policy = tmsched_has_domain(cpu) ? NULL : cpufreq_cpu_get(cpu);
	bool adopts;

	if (!policy)
		return;
	adopts = takes_no_governor(policy);
	if (adopts) {
		down_read(&policy->rwsem);
		mutex_lock(&qos_mutex);
		if (!policy_is_inactive(policy) && !tmsched_has_domain(cpu))
			create_domain(policy);
		mutex_unlock(&qos_mutex);
		up_read(&policy->rwsem);
	}
	cpufreq_cpu_put(policy);
	if (adopts)
		tmsched_qos_follow_floors();
}

bool tmsched_qos_possible(unsigned int cpu)
{
	struct cpufreq_policy *policy = cpufreq_cpu_get(cpu);
	bool possible = policy && takes_no_governor(policy);

	if (policy)
		cpufreq_cpu_put(policy);
	return possible;
}

/* NULL stands for every policy. */
static void release(const struct cpufreq_policy *policy)
{
	struct qos_domain *qos, *next;

	mutex_lock(&qos_mutex);
	list_for_each_entry_safe(qos, next, &qos_domains, link)
		if (!policy || qos->domain.policy == policy)
			destroy_domain(qos);
	mutex_unlock(&qos_mutex);
}

static int on_policy(struct notifier_block *watch, unsigned long event, void *policy)
{
	if (event == CPUFREQ_REMOVE_POLICY)
		release(policy);
	return NOTIFY_OK;
}

static struct notifier_block policy_watch = { .notifier_call = on_policy };

/* Registering fails only with cpufreq.off=1, and then there are no policies. */
void tmsched_qos_init(void)
{
	cpufreq_register_notifier(&policy_watch, CPUFREQ_POLICY_NOTIFIER);
}

void tmsched_qos_exit(void)
{
	release(NULL);
	cancel_delayed_work_sync(&floor_work);
	cpufreq_unregister_notifier(&policy_watch, CPUFREQ_POLICY_NOTIFIER);
	if (qos_worker)
		kthread_destroy_worker(qos_worker);
}
