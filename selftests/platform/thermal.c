// SPDX-License-Identifier: GPL-2.0-only
/* A cap on the frequency that is not the administrator's. */
#include <linux/cpufreq.h>
#include <linux/moduleparam.h>

#include "platform.h"

static DEFINE_PER_CPU(struct freq_qos_request, thermal_caps);

/* As the thermal framework and ACPI do it: a QoS request beside the administrator's. */
static int set_thermal_cap(const char *text, const struct kernel_param *parameter)
{
	unsigned int cpu;
	int khz, error = kstrtoint(text, 10, &khz);

	if (error)
		return error;
	for_each_possible_cpu(cpu)
		if (freq_qos_request_active(per_cpu_ptr(&thermal_caps, cpu)))
			freq_qos_update_request(per_cpu_ptr(&thermal_caps, cpu),
						khz ?: FREQ_QOS_MAX_DEFAULT_VALUE);
	return 0;
}

static const struct kernel_param_ops thermal_cap_ops = { .set = set_thermal_cap };
module_param_cb(thermal_cap_khz, &thermal_cap_ops, NULL, 0200);
MODULE_PARM_DESC(thermal_cap_khz, "Caps every policy, once they exist; 0 lifts that");

static int on_policy(struct notifier_block *watch, unsigned long event, void *data)
{
	struct cpufreq_policy *policy = data;
	struct freq_qos_request *cap = per_cpu_ptr(&thermal_caps, cpumask_first(policy->related_cpus));

	if (event == CPUFREQ_CREATE_POLICY)
		freq_qos_add_request(&policy->constraints, cap, FREQ_QOS_MAX, FREQ_QOS_MAX_DEFAULT_VALUE);
	else if (freq_qos_request_active(cap))
		freq_qos_remove_request(cap);
	return NOTIFY_OK;
}

static struct notifier_block policy_watch = { .notifier_call = on_policy };

int model_thermal_register(void)
{
	return cpufreq_register_notifier(&policy_watch, CPUFREQ_POLICY_NOTIFIER);
}

void model_thermal_unregister(void)
{
	cpufreq_unregister_notifier(&policy_watch, CPUFREQ_POLICY_NOTIFIER);
}
