// SPDX-License-Identifier: GPL-2.0-only
#include <linux/cpufreq.h>

struct freq_qos_request *probe(struct cpufreq_policy *policy);

struct freq_qos_request *probe(struct cpufreq_policy *policy)
{
	return &policy->max_freq_req;
}
