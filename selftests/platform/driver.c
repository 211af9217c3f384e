// SPDX-License-Identifier: GPL-2.0-only
/* The three kinds of cpufreq driver: one that switches fast, one that sleeps, one with no governor. */
#include <linux/cpufreq.h>
#include <linux/delay.h>
#include <linux/moduleparam.h>

#include "dynamic.h"
#include "platform.h"
#include "probed.h"

#define FAST_LATENCY_US 10
#define STEPS ((MODEL_HIGHEST_KHZ - MODEL_LOWEST_KHZ) / MODEL_STEP_KHZ + 1)

static char *driver = "fast";
module_param(driver, charp, 0444);
MODULE_PARM_DESC(driver, "fast, slow or governorless");

static unsigned int cpus_per_policy = 1;
module_param(cpus_per_policy, uint, 0444);
MODULE_PARM_DESC(cpus_per_policy, "CPUs that share a clock");

static unsigned int latency_us = 200;
module_param(latency_us, uint, 0444);
MODULE_PARM_DESC(latency_us, "How long the slow driver takes, up to 1000000");

static unsigned int nonlinear_khz;
module_param(nonlinear_khz, uint, 0444);
MODULE_PARM_DESC(nonlinear_khz, "The floor while no request sets one, as amd-pstate has since 6.13");

static unsigned int failures;
module_param(failures, uint, 0644);
MODULE_PARM_DESC(failures, "How many of the next changes to the highest frequency fail");

static struct cpufreq_frequency_table table[STEPS + 1];
static struct cpufreq_driver *chosen;

static int init_policy(struct cpufreq_policy *policy)
{
	unsigned int us = chosen->fast_switch ? 0 : latency_us;
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		if (cpu / cpus_per_policy == policy->cpu / cpus_per_policy)
			cpumask_set_cpu(cpu, policy->cpus);

	if (chosen->setpolicy) {
		policy->cpuinfo.min_freq = MODEL_LOWEST_KHZ;
		policy->cpuinfo.max_freq = MODEL_HIGHEST_KHZ;
		policy->policy = CPUFREQ_POLICY_POWERSAVE;
		return 0;
	}
	policy->freq_table = table;
	policy->fast_switch_possible = chosen->fast_switch;
	if (model_dynamic)
		us += DYNAMIC_TRANSITION_US;
	else if (chosen->fast_switch)
		us = FAST_LATENCY_US;
	policy->cpuinfo.transition_latency = us * NSEC_PER_USEC;
	return 0;
}

static bool fails(unsigned int khz)
{
	unsigned int left = READ_ONCE(failures);

	if (!left || khz != MODEL_HIGHEST_KHZ)
		return false;
	WRITE_ONCE(failures, left - 1);
	return true;
}

static int set_index(struct cpufreq_policy *policy, unsigned int index)
{
	if (fails(table[index].frequency))
		return -EIO;
	if (!chosen->fast_switch)
		usleep_range(latency_us, latency_us + 1);
	model_set_khz(policy->related_cpus, table[index].frequency);
	return 0;
}

/* Real drivers write a register of the calling CPU, so a call from elsewhere is a bug. */
static unsigned int switch_fast(struct cpufreq_policy *policy, unsigned int khz)
{
	WARN_ON_ONCE(!irqs_disabled() || !cpumask_test_cpu(smp_processor_id(), policy->cpus));
	khz = roundup(khz, MODEL_STEP_KHZ);
	if (fails(khz))
		return 0;
	model_set_khz(policy->related_cpus, khz);
	return khz;
}

static int verify_limits(struct cpufreq_policy_data *limits)
{
	if (limits->min == FREQ_QOS_MIN_DEFAULT_VALUE)
		limits->min = nonlinear_khz;
	cpufreq_verify_within_cpu_limits(limits);
	return 0;
}

/* As under load, the "hardware" goes as fast as it may. As in the real drivers, a cap beats a floor. */
static int set_limits(struct cpufreq_policy *policy)
{
	model_set_khz(policy->related_cpus, policy->max);
	return 0;
}

#ifdef TMSCHED_HAVE_CPUFREQ_GENERIC_ATTR
#define TABLE_ATTRIBUTES cpufreq_generic_attr
#else
#define TABLE_ATTRIBUTES NULL
#endif

static struct cpufreq_driver drivers[] = {
	{
		.name = "modelled-fast",
		.flags = CPUFREQ_CONST_LOOPS,
		.init = init_policy,
		.get = model_khz,
		.verify = cpufreq_generic_frequency_table_verify,
		.target_index = set_index,
		.fast_switch = switch_fast,
		.attr = TABLE_ATTRIBUTES,
	},
	{
		.name = "modelled-slow",
		.flags = CPUFREQ_CONST_LOOPS,
		.init = init_policy,
		.get = model_khz,
		.verify = cpufreq_generic_frequency_table_verify,
		.target_index = set_index,
		.attr = TABLE_ATTRIBUTES,
	},
	{
		.name = "modelled-active",
		.init = init_policy,
		.get = model_khz,
		.verify = verify_limits,
		.setpolicy = set_limits,
	},
};

int model_driver_register(void)
{
	static const char *const kinds[] = { "fast", "slow", "governorless" };
	int kind = match_string(kinds, ARRAY_SIZE(kinds), driver);
	unsigned int step;

	if (kind < 0 || !cpus_per_policy || latency_us > USEC_PER_SEC) {
		pr_info("tmsched_platform: wrong parameter; modinfo lists the choices\n");
		return -EINVAL;
	}
	for (step = 0; step < STEPS; step++)
		table[step].frequency = MODEL_LOWEST_KHZ + step * MODEL_STEP_KHZ;
	table[STEPS].frequency = CPUFREQ_TABLE_END;
	chosen = &drivers[kind];
	return cpufreq_register_driver(chosen);
}

void model_driver_unregister(void)
{
	cpufreq_unregister_driver(chosen);
}
