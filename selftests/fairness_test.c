// SPDX-License-Identifier: GPL-2.0-only
/* Whatever an unprivileged client does, it gets no more than 105% of its share of a CPU. */
#include "fixture.h"
#include "peer.h"

CONNECTED_FIXTURE(fairness);

/* Shared with the client: how often it has got what it is after, a grant or a demotion. */
static uint64_t *favours;

static void always_claim(void)
{
	struct tmsched_slot *slot = attach();

	STORE(slot->section, 1);
	for (;;)
		STORE(*favours, LOAD(slot->grants));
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
		STORE(*favours, LOAD(slot->grants));
	}
}

static void attach_anew_after_each_grant(void)
{
	for (;;) {
		struct tmsched_slot *slot = attach();

		STORE(slot->section, 1);
		while (!LOAD(slot->switches))
			;
		STORE(*favours, *favours + LOAD(slot->grants));
		request(TMSCHED_IOC_DETACH, NULL);
	}
}

static void demote_and_come_back(void)
{
	struct tmsched_slot *winner = start_peer()->slot;

	for (;;) {
		STORE(attach()->section, 1);
		spin_ns(2 * MS);
		MUST(!follow(TMSCHED_IOC_DEMOTE, winner, 0));
		STORE(*favours, *favours + 1);
		request(TMSCHED_IOC_DETACH, NULL);
	}
}

static void close_after_each_demotion(void)
{
	for (;;) {
		struct peer *winner = start_peer();
		struct tmsched_slot *own = attach();

		MUST(!follow(TMSCHED_IOC_DEMOTE, winner->slot, 10 * MS));
		STORE(*favours, *favours + 1);
		while (LOAD(own->demoted))
			;
		disconnect_module();
		spin_ns(200 * MS);
		end_peer(winner);
		connect_module();
	}
}

/* Over a second or more, in which the client gets at least two favours if it can get any. */
static double share_of(pid_t client, pid_t hog, bool favoured)
{
	uint64_t its = cpu_time_ns(client), hogs = cpu_time_ns(hog), before = LOAD(*favours);
	double share;

	sleep_ns(SECOND);
	MUST(!favoured || EVENTUALLY(LOAD(*favours) >= before + 2));
	its = cpu_time_ns(client) - its;
	hogs = cpu_time_ns(hog) - hogs;
	share = 2.0 * its / (its + hogs);
	dprintf(STDOUT_FILENO, "# %.1f%% of its share, with %d favours\n", 100 * share,
		(int)(LOAD(*favours) - before));
	return share;
}

/* One of two busy processes on a CPU. Pauses of the host scatter it, but a real gain stays. */
static bool keeps_to_its_share(void (*behaviour)(void), bool favoured)
{
	pid_t hog = spawn_hog(allowed_cpu(0)), client;
	bool fair;

	favours = shared_memory(sizeof(*favours));
	client = spawn();
	if (!client) {
		connect_module();
		if (behaviour != close_after_each_demotion)	/* which opens the device again */
			drop_privileges();
		pin(allowed_cpu(0));
		behaviour();
	}
	MUST(EVENTUALLY(listed_threads(client)));
	/* Grants are barred for some seconds after a real-time task has been throttled. */
	MUST(!favoured || EVENTUALLY(LOAD(*favours)));
	fair = MOST_OF(9, share_of(client, hog, favoured) <= 1.05);
	kill_child(client);
	return fair;
}

TEST_F(fairness, a_thread_that_always_claims_a_section)
{
	set_cap(grant_us, 10000);
	EXPECT_TRUE(keeps_to_its_share(always_claim, kernel_allows_grants()));
}

TEST_F(fairness, a_thread_that_ends_each_grant_only_to_claim_again)
{
	EXPECT_TRUE(keeps_to_its_share(claim_again_at_once, kernel_allows_grants()));
}

TEST_F(fairness, a_thread_that_attaches_anew_after_each_turn)
{
	EXPECT_TRUE(keeps_to_its_share(attach_anew_after_each_grant, kernel_allows_grants()));
}

TEST_F(fairness, a_thread_that_changes_its_weight_all_the_time)
{
	EXPECT_TRUE(keeps_to_its_share(demote_and_come_back, true));
}

TEST_F(fairness, a_thread_that_closes_the_device_after_each_demotion)
{
	EXPECT_TRUE(keeps_to_its_share(close_after_each_demotion, true));
}

#define LONGEST_BILLED_NS (600 * US)	/* grant_us and the lateness that slice.c allows for */

/*
 * Time is counted in steps of the loop, which takes none while the host pauses the guest. A busy
 * host also delivers timers late, so no grant counts for more than the module would bill for it.
 */
static double part_extended_over_100_grants(struct tmsched_slot *slot)
{
	uint64_t steps = 0, extended = 0, goal = LOAD(slot->grants) + 100;
	uint64_t end = now_ns() + 60 * SECOND, last_grant = 0, billed_until = 0;

	for (uint64_t grant; (grant = LOAD(slot->grants)) < goal; steps++) {
		uint64_t now = now_ns();

		MUST(now < end);
		if (grant != last_grant)
			billed_until = now + LONGEST_BILLED_NS;
		last_grant = grant;
		extended += LOAD(slot->granted) && now < billed_until;
	}
	dprintf(STDOUT_FILENO, "# %.1f%% extended\n", 100.0 * extended / steps);
	return (double)extended / steps;
}

/* The scheduler bills such grants to the thread that woke, so CPU times would not show them. */
TEST_F(fairness, grants_against_wake_ups_are_under_5_percent_of_the_run_time)
{
	struct tmsched_slot *slot = attach();

	if (!kernel_allows_grants())
		SKIP(return, "this kernel allows no extensions");
	pin(allowed_cpu(0));
	if (!spawn())
		for (;;)
			sleep_ns(300 * US);

	STORE(slot->section, 1);
	EXPECT_TRUE(MOST_OF(9, part_extended_over_100_grants(slot) < 0.05));
}

TEST_HARNESS_MAIN
