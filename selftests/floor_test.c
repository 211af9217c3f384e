// SPDX-License-Identifier: GPL-2.0-only
/*
 * Floors that are no QoS request, as intel_pstate and amd-pstate have them in active mode. On the
 * virtual platform, as there, a cap would beat them.
 */
#include <kselftest_harness.h>

#include "frequency_rig.h"

#define LIMIT 150	/* seconds for a test */
#define INTEL_PSTATE "/sys/devices/system/cpu/intel_pstate/"

FIXTURE(floor)
{
	struct rig rig;
};

FIXTURE_SETUP(floor)
{
	if (access("/sys/module/tmsched_platform", F_OK))
		SKIP(return, "needs the virtual platform");
	MUST(!rig_open(&self->rig, TMSCHED_FREQUENCY_QOS, false));
}

FIXTURE_TEARDOWN_PARENT(floor)
{
	if (self->rig.modelled) {
		write_text(INTEL_PSTATE "min_perf_pct", "20");
		write_text(INTEL_PSTATE "no_turbo", "0");
	}
	rig_close(&self->rig);
}

static struct sampler *start_waiter(const struct rig *rig, const char *parameters)
{
	reload_platform(parameters, "powersave");
	return start_sampler(rig, rig->cpu, ORDER_SLOW);
}

static bool runs_at(struct sampler *waiter, unsigned int khz)
{
	sleep_ns(20 * MS);
	return LOAD(waiter->khz) == khz;
}

TEST_F_TIMEOUT(floor, min_perf_pct_holds_also_when_it_changes_under_a_waiter, LIMIT)
{
	struct sampler *waiter = start_waiter(&self->rig, "driver=governorless");

	ASSERT_TRUE(SETTLES(runs_at(waiter, 800000)));
	ASSERT_TRUE(write_text(INTEL_PSTATE "min_perf_pct", "60"));
	EXPECT_TRUE(SETTLES(runs_at(waiter, 2000000)));
	ASSERT_TRUE(write_text(INTEL_PSTATE "no_turbo", "1"));
	EXPECT_TRUE(SETTLES(runs_at(waiter, 2400000)));
	ASSERT_TRUE(write_text(INTEL_PSTATE "min_perf_pct", "20"));
	EXPECT_TRUE(SETTLES(runs_at(waiter, 800000)));
}

TEST_F_TIMEOUT(floor, the_lowest_nonlinear_frequency_holds_until_a_request_replaces_it, LIMIT)
{
	struct sampler *waiter = start_waiter(&self->rig, "driver=governorless nonlinear_khz=1600000");
	int cpu = self->rig.cpu;

	EXPECT_TRUE(SETTLES(runs_at(waiter, 1600000)));
	ASSERT_TRUE(write_text(policy_file(cpu, "scaling_min_freq"), "1200000"));
	EXPECT_TRUE(SETTLES(runs_at(waiter, 1200000)));
	ASSERT_TRUE(write_text(policy_file(cpu, "scaling_min_freq"), "0"));
	EXPECT_TRUE(SETTLES(runs_at(waiter, 1600000)));
}

TEST_F_TIMEOUT(floor, nothing_is_slowed_under_the_policy_performance, LIMIT)
{
	struct sampler *waiter = start_waiter(&self->rig, "driver=governorless");
	int cpu = self->rig.cpu;

	ASSERT_TRUE(SETTLES(runs_at(waiter, 800000)));
	ASSERT_TRUE(write_text(policy_file(cpu, "scaling_governor"), "performance"));
	EXPECT_TRUE(SETTLES(runs_at(waiter, 3200000)));
	ASSERT_TRUE(write_text(policy_file(cpu, "scaling_governor"), "powersave"));
	EXPECT_TRUE(SETTLES(runs_at(waiter, 800000)));
}

TEST_F_TIMEOUT(floor, the_administrators_own_limit_is_told_apart_from_other_caps, LIMIT)
{
	struct tmsched_frequency_limit limit = { .cpu = self->rig.cpu };

	connect_module();
	ASSERT_TRUE(write_text(policy_file(limit.cpu, "scaling_max_freq"), "2400000"));
	ASSERT_TRUE(write_text("/sys/module/tmsched_platform/parameters/thermal_cap_khz", "1600000"));
	ASSERT_TRUE(EVENTUALLY(policy_number(limit.cpu, "scaling_max_freq") == 1600000));
	ASSERT_EQ(0, request(TMSCHED_IOC_FREQUENCY_LIMIT, &limit));
	EXPECT_EQ(2400000, limit.max_khz);
	limit.cpu = UINT32_MAX;
	EXPECT_EQ(-ENODEV, request(TMSCHED_IOC_FREQUENCY_LIMIT, &limit));
}

TEST_HARNESS_MAIN
