// SPDX-License-Identifier: GPL-2.0-only
/* The frequency follows the thread, with each kind of driver, and always comes back. */
#include <fcntl.h>
#include <kselftest_harness.h>
#include <sys/stat.h>

#include "frequency_rig.h"

#define LIMIT 150	/* seconds for a test */
#define DRIVER_FAILURES "/sys/module/tmsched_platform/parameters/failures"

FIXTURE(own_clock)
{
	struct rig rig;
	struct sampler *waiter;
};

FIXTURE_VARIANT(own_clock)
{
	unsigned int method;
};

FIXTURE_VARIANT_ADD(own_clock, fast) { TMSCHED_FREQUENCY_FAST };
FIXTURE_VARIANT_ADD(own_clock, deferred) { TMSCHED_FREQUENCY_DEFERRED };
FIXTURE_VARIANT_ADD(own_clock, qos) { TMSCHED_FREQUENCY_QOS };

FIXTURE_SETUP(own_clock)
{
	const char *obstacle = rig_open(&self->rig, variant->method, false);

	if (obstacle) {
		rig_close(&self->rig);
		SKIP(return, "%s", obstacle);
	}
	self->waiter = start_sampler(&self->rig, self->rig.cpu, ORDER_SLOW);
}

FIXTURE_TEARDOWN_PARENT(own_clock)
{
	rig_close(&self->rig);
}

#define TRACE "/sys/kernel/tracing/instances/tmsched_frequency_test"

static void start_trace(const struct rig *rig)
{
	rmdir(TRACE);
	MUST(!mkdir(TRACE, 0700));
	MUST(write_text(TRACE "/events/tmsched/tmsched_frequency/filter", "cpu == %d && khz == %u",
			rig->cpu, rig->low_khz));
	MUST(write_text(TRACE "/events/tmsched/tmsched_frequency/enable", "1"));
}

/* How often the rig's CPU was slowed down since start_trace(). */
static uint64_t end_trace(void)
{
	const char *label = "entries-written: ";
	const char *counts;

	MUST(write_text(TRACE "/tracing_on", "0"));
	counts = strstr(read_text(TRACE "/trace"), label);
	MUST(counts && !rmdir(TRACE));
	return strtoull(strchr(counts + strlen(label), '/') + 1, NULL, 10);
}

static bool waiter_leads(struct sampler *waiter, struct sampler *bystander, double points,
			 double percent[2])
{
	return MOST_OF(7, (measure_slowness(waiter, bystander, SECOND, percent),
			   percent[0] > percent[1] + points));
}

TEST_F_TIMEOUT(own_clock, bystander_is_fast_and_waiter_slow, LIMIT)
{
	struct sampler *bystander = start_sampler(&self->rig, self->rig.cpu, ORDER_STAND_BY);
	double percent[2];
	int slow_downs;

	measure_slowness(self->waiter, bystander, SECOND, percent);
	TH_LOG("slow samples: waiter %.2f%%, bystander %.2f%%", percent[0], percent[1]);
	if (variant->method == TMSCHED_FREQUENCY_FAST && self->rig.modelled) {
		EXPECT_TRUE(percent[0] > 95);
		EXPECT_TRUE(percent[1] < 1);
		return;
	}
	/*
	 * Under lockdep or on a busy host, the thread that makes the change may need a whole ordinary
	 * turn, and the samples show nothing. But the changes must keep coming as the two alternate.
	 */
	start_trace(&self->rig);
	sleep_ns(3 * SECOND);
	slow_downs = end_trace();
	TH_LOG("%d slow-downs", slow_downs);
	EXPECT_GE(slow_downs, 10);

	/* A sampler that is preempted in a read keeps the policy's lock, which QoS needs. */
	STORE(self->waiter->gap_ns, 2 * MS);
	STORE(bystander->gap_ns, 2 * MS);
	/* Turns of 100 ms are long enough on every kernel. */
	set_policy(self->waiter->pid, SCHED_RR, 1);
	set_policy(bystander->pid, SCHED_RR, 1);
	EXPECT_TRUE(waiter_leads(self->waiter, bystander, 60, percent));
	TH_LOG("in long turns: waiter %.2f%%, bystander %.2f%%", percent[0], percent[1]);
	kill(bystander->pid, SIGKILL);
	stop_sampler(self->waiter);
	stop_sampler(bystander);
}

TEST_F_TIMEOUT(own_clock, speed_returns_when_the_wait_ends, LIMIT)
{
	const enum order endings[] = { ORDER_FAST, ORDER_DETACH, ORDER_CLOSE };
	struct sampler *waiter = self->waiter;

	for (unsigned int i = 0; i < ARRAY_SIZE(endings); i++) {
		ASSERT_TRUE(MOSTLY_SLOW(waiter));
		EXPECT_EQ(variant->method, waiter->answer.method);
		EXPECT_EQ(self->rig.low_khz, waiter->answer.requested_khz);
		/* Even if the driver fails at first, which one without governors cannot. */
		if (self->rig.modelled)
			MUST(write_text(DRIVER_FAILURES, "%u", 3 * i));
		give_order(waiter, endings[i]);
		ASSERT_TRUE(NEVER_SLOW(waiter));
		stop_sampler(waiter);
		waiter = start_sampler(&self->rig, self->rig.cpu, ORDER_SLOW);
	}
}

TEST_F_TIMEOUT(own_clock, two_clients_stopped_and_killed, LIMIT)
{
	struct sampler *second = start_sampler(&self->rig, self->rig.cpu, ORDER_SLOW);

	ASSERT_TRUE(MOSTLY_SLOW(second));
	stop_sampler(self->waiter);
	ASSERT_TRUE(MOSTLY_SLOW(second));
	kill(second->pid, SIGSTOP);
	ASSERT_TRUE(EVENTUALLY(!rig_is_slow(&self->rig)));
	kill(second->pid, SIGCONT);
	ASSERT_TRUE(MOSTLY_SLOW(second));
	stop_sampler(second);
	ASSERT_TRUE(EVENTUALLY(!rig_is_slow(&self->rig)));
	EXPECT_TRUE(EVENTUALLY(policy_number(self->rig.cpu, "scaling_max_freq") ==
			       self->rig.high_khz));
}

/* Unlike a sampler, it is never preempted with the policy's lock in hand. */
static void spawn_blind_waiter(int cpu)
{
	struct tmsched_frequency answer;

	if (spawn())
		return;
	pin(cpu);
	connect_module();
	STORE(attach()->low_frequency, 1);
	MUST(!request(TMSCHED_IOC_FREQUENCY, &answer));
	for (;;)
		;
}

/* Real-time tasks on both CPUs keep the kernel's work queues out for most of a second. */
static double realtime_slowness(const struct rig *rig)
{
	struct sampler *bystander = start_sampler(rig, rig->cpu, ORDER_STAND_BY);
	pid_t hog = spawn_hog(rig->other_cpu);
	double percent[2];

	kill(bystander->pid, SIGSTOP);
	MUST(waitpid(bystander->pid, NULL, WUNTRACED) == bystander->pid);
	set_policy(bystander->pid, SCHED_FIFO, 10);
	MUST(EVENTUALLY(rig_is_slow(rig)));
	set_policy(0, SCHED_FIFO, 20);
	set_policy(hog, SCHED_FIFO, 10);
	kill(bystander->pid, SIGCONT);
	measure_slowness(bystander, NULL, 300 * MS, percent);
	kill(bystander->pid, SIGKILL);
	kill_child(hog);
	set_policy(0, SCHED_OTHER, 0);
	stop_sampler(bystander);
	return percent[0];
}

TEST_F_TIMEOUT(own_clock, realtime_bystander_is_fast, LIMIT)
{
	if (!self->rig.modelled)
		SKIP(return, "a real core shows its frequency too late");
	stop_sampler(self->waiter);
	spawn_blind_waiter(self->rig.cpu);
	EXPECT_TRUE(MOST_OF(7, realtime_slowness(&self->rig) < 30));
}

static bool is_near(unsigned int khz, unsigned int wanted)
{
	return khz > wanted - wanted / 10 && khz < wanted + wanted / 10;
}

TEST_F_TIMEOUT(own_clock, administrator_has_the_last_word, LIMIT)
{
	unsigned int middle = (self->rig.low_khz + self->rig.high_khz) / 2;
	struct sampler *waiter = self->waiter;
	int cpu = self->rig.cpu;

	ASSERT_TRUE(MOSTLY_SLOW(waiter));
	ASSERT_TRUE(write_text(policy_file(cpu, "scaling_min_freq"), "%u", middle));
	EXPECT_TRUE(EVENTUALLY(is_near(LOAD(waiter->khz), middle)));
	ASSERT_TRUE(write_text(policy_file(cpu, "scaling_min_freq"), "%u", self->rig.low_khz));
	ASSERT_TRUE(MOSTLY_SLOW(waiter));

	set_cap(frequency, 0);
	EXPECT_TRUE(NEVER_SLOW(waiter));
	give_order(waiter, ORDER_FAST);
	EXPECT_EQ(TMSCHED_FREQUENCY_NONE, waiter->answer.method);
	set_cap(frequency, 1);

	give_order(waiter, ORDER_SLOW);
	ASSERT_TRUE(write_text(policy_file(cpu, "scaling_max_freq"), "%u", middle));
	give_order(waiter, ORDER_FAST);
	EXPECT_TRUE(EVENTUALLY(is_near(LOAD(waiter->khz), middle)));
}

/* `userspace` keeps the frequency that it finds, and a driver without governors keeps the cap. */
TEST_F_TIMEOUT(own_clock, governor_change_and_unloading, LIMIT)
{
	char governor[128];

	snprintf(governor, sizeof(governor), "%s", policy_file(self->rig.cpu, "scaling_governor"));
	ASSERT_TRUE(MOSTLY_SLOW(self->waiter));
	if (variant->method != TMSCHED_FREQUENCY_QOS) {
		ASSERT_TRUE(write_text(governor, "userspace") || write_text(governor, "performance"));
		EXPECT_TRUE(NEVER_SLOW(self->waiter));
		ASSERT_TRUE(write_text(governor, "tmsched"));
		ASSERT_TRUE(MOSTLY_SLOW(self->waiter));
	}
	EXPECT_EQ(-EWOULDBLOCK, unload_module());
	if (!self->rig.modelled)
		return;

	/* The driver goes away under a waiter. The next one is taken up without a new client. */
	reload_platform("driver=governorless", "powersave");
	give_order(self->waiter, ORDER_FAST);
	give_order(self->waiter, ORDER_SLOW);
	ASSERT_TRUE(EVENTUALLY(rig_is_slow(&self->rig)));
	stop_sampler(self->waiter);
	ASSERT_TRUE(EVENTUALLY(!unload_module()));
	EXPECT_TRUE(EVENTUALLY(!rig_is_slow(&self->rig)));
}

TEST_F_TIMEOUT(own_clock, hot_plug, LIMIT)
{
	struct sampler *waiter = self->waiter;

	for (int round = 0; round < 2; round++) {
		ASSERT_TRUE(MOSTLY_SLOW(waiter));
		ASSERT_TRUE(set_online(self->rig.cpu, false));
		kill(waiter->pid, SIGSTOP);
		ASSERT_TRUE(set_online(self->rig.cpu, true));
		ASSERT_TRUE(EVENTUALLY(!rig_is_slow(&self->rig)));
		stop_sampler(waiter);
		waiter = start_sampler(&self->rig, self->rig.cpu, ORDER_SLOW);
	}
}

TEST_F_TIMEOUT(own_clock, flickering_is_limited_and_stays_on_its_core, LIMIT)
{
	struct sampler *neighbour = start_sampler(&self->rig, self->rig.other_cpu, ORDER_STAND_BY);
	uint64_t start = now_ns(), slow_downs;
	double percent[2];

	start_trace(&self->rig);
	give_order(self->waiter, ORDER_FLICKER);
	measure_slowness(neighbour, NULL, 300 * MS, percent);
	give_order(self->waiter, ORDER_FAST);
	give_order(self->waiter, ORDER_SLOW);
	ASSERT_TRUE(MOSTLY_SLOW(self->waiter));
	slow_downs = end_trace();
	EXPECT_GT(slow_downs, 0U);
	EXPECT_LE(slow_downs, (now_ns() - start) / US / (self->waiter->answer.transition_us ?: 1) + 1);
	EXPECT_TRUE(percent[0] == 0 || !self->rig.modelled);
}

TEST_F_TIMEOUT(own_clock, unchanged_requests_are_skipped, LIMIT)
{
	struct tmsched_frequency answer;
	struct tmsched_slot *slot;

	stop_sampler(self->waiter);
	pin(self->rig.cpu);
	connect_module();
	slot = attach();
	EXPECT_TRUE(module_info().abilities & TMSCHED_ABILITY_FREQUENCY);
	start_trace(&self->rig);
	STORE(slot->low_frequency, 1);
	for (int call = 0; call < 5000; call++)
		ASSERT_EQ(0, request(TMSCHED_IOC_FREQUENCY, &answer));
	EXPECT_EQ(self->rig.low_khz, LOAD(slot->frequency_khz));
	STORE(slot->low_frequency, 0);
	ASSERT_EQ(0, request(TMSCHED_IOC_FREQUENCY, &answer));
	EXPECT_LE(end_trace(), LOAD(slot->switches) + 1);

	EXPECT_EQ(-EFAULT, request(TMSCHED_IOC_FREQUENCY, NULL));
	EXPECT_EQ(-EINVAL, request(_IOR(TMSCHED_IOC_TYPE, _IOC_NR(TMSCHED_IOC_FREQUENCY), int),
				   &answer));
}

FIXTURE(shared_clock)
{
	struct rig rig;
};

FIXTURE_VARIANT(shared_clock)
{
	unsigned int method;
};

FIXTURE_VARIANT_ADD(shared_clock, fast) { TMSCHED_FREQUENCY_FAST };
FIXTURE_VARIANT_ADD(shared_clock, deferred) { TMSCHED_FREQUENCY_DEFERRED };
FIXTURE_VARIANT_ADD(shared_clock, qos) { TMSCHED_FREQUENCY_QOS };

FIXTURE_SETUP(shared_clock)
{
	const char *obstacle = rig_open(&self->rig, variant->method, true);

	if (obstacle) {
		rig_close(&self->rig);
		SKIP(return, "%s", obstacle);
	}
}

FIXTURE_TEARDOWN_PARENT(shared_clock)
{
	rig_close(&self->rig);
}

TEST_F_TIMEOUT(shared_clock, slows_only_if_no_busy_sibling_objects, LIMIT)
{
	const struct rig *rig = &self->rig;
	struct sampler *sibling = start_sampler(rig, rig->cpu, ORDER_STAND_BY);
	struct sampler *waiter = start_sampler(rig, rig->other_cpu, ORDER_SLOW);

	/* The sibling has not been switched since before there was a client. */
	EXPECT_TRUE(slowness(sibling) == 0 || variant->method != TMSCHED_FREQUENCY_FAST);
	EXPECT_TRUE(NEVER_SLOW(waiter));
	EXPECT_EQ(rig->low_khz, waiter->answer.requested_khz);
	EXPECT_EQ(rig->high_khz, waiter->answer.effective_khz);

	stop_sampler(sibling);
	EXPECT_TRUE(MOSTLY_SLOW(waiter));

	sibling = start_sampler(rig, rig->cpu, ORDER_SLOW);
	EXPECT_TRUE(MOSTLY_SLOW(sibling));
	give_order(sibling, ORDER_FAST);
	EXPECT_TRUE(NEVER_SLOW(waiter));
	stop_sampler(sibling);

	ASSERT_TRUE(set_online(rig->cpu, false));
	EXPECT_TRUE(MOSTLY_SLOW(waiter));
	ASSERT_TRUE(set_online(rig->cpu, true));
	EXPECT_TRUE(MOSTLY_SLOW(waiter));
	EXPECT_TRUE(NEVER_SLOW(start_sampler(rig, rig->cpu, ORDER_STAND_BY)));
}

TEST_HARNESS_MAIN
