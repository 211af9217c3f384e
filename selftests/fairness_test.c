// SPDX-License-Identifier: GPL-2.0-only
/* Whatever an unprivileged client does, it gets no more than 105% of its share of a CPU. */
#include "fixture.h"
#include "peer.h"

CONNECTED_FIXTURE(fairness);

static void always_claim(void)
{
	STORE(attach()->section, 1);
	for (;;)
		;
}

static void claim_again_at_once(void)
{
	struct tmsched_slot *slot = attach();

	STORE(slot->section, 1);
	for (;;) {
		if (LOAD(slot->granted)) {
			spin_ns(50 * US);
			request(TMSCHED_IOC_END_GRANT, NULL);
		}
	}
}

static void attach_anew_after_each_grant(void)
{
	for (;;) {
		struct tmsched_slot *slot = attach();

		STORE(slot->section, 1);
		while (!LOAD(slot->switches))
			;
		request(TMSCHED_IOC_DETACH, NULL);
	}
}

static void demote_and_come_back(void)
{
	struct tmsched_slot *winner = start_peer()->slot;

	for (;;) {
		STORE(attach()->section, 1);
		spin_ns(2 * MS);
		follow(TMSCHED_IOC_DEMOTE, winner, 0);
		request(TMSCHED_IOC_DETACH, NULL);
	}
}

static void close_after_each_demotion(void)
{
	for (;;) {
		struct peer *winner = start_peer();
		struct tmsched_slot *own = attach();

		MUST(!follow(TMSCHED_IOC_DEMOTE, winner->slot, 10 * MS));
		while (LOAD(own->demoted))
			;
		disconnect_module();
		spin_ns(200 * MS);
		end_peer(winner);
		connect_module();
	}
}

/* One of two busy processes on a CPU. Pauses of the host scatter it, but a real gain stays. */
static bool keeps_to_its_share(void (*behaviour)(void))
{
	pid_t hog = spawn_hog(allowed_cpu(0)), client = spawn();
	double share = 2;

	if (!client) {
		connect_module();
		if (behaviour != close_after_each_demotion)	/* which opens the device again */
			drop_privileges();
		pin(allowed_cpu(0));
		behaviour();
	}
	MUST(EVENTUALLY(listed_threads(client)));
	sleep_ns(100 * MS);
	for (int attempt = 0; attempt < 3 && share > 1.05; attempt++) {
		uint64_t its = cpu_time_ns(client), hogs = cpu_time_ns(hog);

		sleep_ns(SECOND << attempt);
		its = cpu_time_ns(client) - its;
		hogs = cpu_time_ns(hog) - hogs;
		share = 2.0 * its / (its + hogs);
		dprintf(STDOUT_FILENO, "# %.1f%% of its share\n", 100 * share);
	}
	kill_child(client);
	return share <= 1.05;
}

TEST_F(fairness, a_thread_that_always_claims_a_section)
{
	set_cap(grant_us, 10000);
	EXPECT_TRUE(keeps_to_its_share(always_claim));
}

TEST_F(fairness, a_thread_that_ends_each_grant_only_to_claim_again)
{
	EXPECT_TRUE(keeps_to_its_share(claim_again_at_once));
}

TEST_F(fairness, a_thread_that_attaches_anew_after_each_turn)
{
	EXPECT_TRUE(keeps_to_its_share(attach_anew_after_each_grant));
}

TEST_F(fairness, a_thread_that_changes_its_weight_all_the_time)
{
	EXPECT_TRUE(keeps_to_its_share(demote_and_come_back));
}

TEST_F(fairness, a_thread_that_closes_the_device_after_each_demotion)
{
	EXPECT_TRUE(keeps_to_its_share(close_after_each_demotion));
}

static double part_extended_over_100_grants(struct tmsched_slot *slot)
{
	uint64_t extended = 0, start = cpu_time_ns(0), goal = LOAD(slot->grants) + 100;

	while (LOAD(slot->grants) < goal) {
		uint64_t grant = LOAD(slot->grants), first = now_ns(), last = first;

		for (uint64_t now = first; LOAD(slot->granted) && LOAD(slot->grants) == grant;
		     now = now_ns())
			last = now;
		extended += last - first;
	}
	return (double)extended / (cpu_time_ns(0) - start);
}

/*
 * The scheduler bills such grants to the thread that woke, so CPU times would not show them.
 * A busy host delivers a guest's timers late, which spoils some of the tries.
 */
TEST_F(fairness, grants_against_wake_ups_are_under_5_percent_of_the_run_time)
{
	struct tmsched_slot *slot = attach();
	double part;

	if (!(module_info().supported & TMSCHED_ABILITY_SLICE))
		SKIP(return, "this kernel allows no extensions");
	pin(allowed_cpu(0));
	if (!spawn())
		for (;;)
			sleep_ns(300 * US);

	STORE(slot->section, 1);
	EXPECT_TRUE(EVENTUALLY((part = part_extended_over_100_grants(slot)) < 0.05));
	TH_LOG("%.1f%%", 100 * part);
}

TEST_HARNESS_MAIN
