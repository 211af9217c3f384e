// SPDX-License-Identifier: GPL-2.0-only
/* Whatever an unprivileged client does, it gets no more than 105% of its share of a CPU. */
#include <fcntl.h>
#include <sys/stat.h>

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

enum favour { NO_FAVOUR, GRANTS, DEMOTIONS };

/* On a kernel that allows them. */
static enum favour grants(void)
{
	return kernel_allows_grants() ? GRANTS : NO_FAVOUR;
}

/*
 * Over a second or more, which holds some grants if it is about those. Demotions cannot be awaited:
 * on Linux 6.1 a pause of the host during one can keep the client off the CPU for many seconds.
 */
static double share_of(pid_t client, pid_t hog, enum favour wanted)
{
	uint64_t its = cpu_time_ns(client), hogs = cpu_time_ns(hog), before = LOAD(*favours);
	double share;

	sleep_ns(SECOND);
	MUST(wanted != GRANTS || EVENTUALLY(LOAD(*favours) >= before + 5));
	its = cpu_time_ns(client) - its;
	hogs = cpu_time_ns(hog) - hogs;
	share = 2.0 * its / (its + hogs);
	dprintf(STDOUT_FILENO, "# %.1f%% of its share, with %d favours\n", 100 * share,
		(int)(LOAD(*favours) - before));
	return share;
}

/* One of two busy processes on a CPU. Pauses of the host scatter it, but a real gain stays. */
static bool keeps_to_its_share(void (*behaviour)(void), enum favour wanted)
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
	MUST(wanted == NO_FAVOUR || EVENTUALLY(LOAD(*favours)));
	fair = MOST_OF(9, share_of(client, hog, wanted) <= 1.05);
	kill_child(client);
	return fair;
}

TEST_F(fairness, a_thread_that_always_claims_a_section)
{
	set_cap(grant_us, 10000);
	EXPECT_TRUE(keeps_to_its_share(always_claim, grants()));
}

TEST_F(fairness, a_thread_that_ends_each_grant_only_to_claim_again)
{
	EXPECT_TRUE(keeps_to_its_share(claim_again_at_once, grants()));
}

TEST_F(fairness, a_thread_that_attaches_anew_after_each_turn)
{
	EXPECT_TRUE(keeps_to_its_share(attach_anew_after_each_grant, grants()));
}

TEST_F(fairness, a_thread_that_changes_its_weight_all_the_time)
{
	EXPECT_TRUE(keeps_to_its_share(demote_and_come_back, DEMOTIONS));
}

TEST_F(fairness, a_thread_that_closes_the_device_after_each_demotion)
{
	EXPECT_TRUE(keeps_to_its_share(close_after_each_demotion, DEMOTIONS));
}

#define TRACE "/sys/kernel/tracing/instances/tmsched-fairness/"

/* The lengths of the caller's grants, from the tracepoint. */
static uint64_t traced_grants_ns(void)
{
	FILE *trace = fopen(TRACE "trace", "r");
	unsigned long long sum = 0, length;
	char line[256];
	int thread;

	MUST(trace);
	while (fgets(line, sizeof(line), trace)) {
		const char *event = strstr(line, "tmsched_grant: ");

		if (event && sscanf(event, "%*s tid=%d ns=%llu", &thread, &length) == 2 &&
		    thread == gettid())
			sum += length;
	}
	fclose(trace);
	return sum;
}

/* The module bills a grant for at least this much of the time that it lasts. */
#define ALWAYS_BILLED_NS (100 * US)

/*
 * A busy host delivers a guest's timers late, which is not the module's doing. So this judges the
 * lengths that the module chose, and of what the thread sees only the start of each grant. The
 * thread counts that in steps of its loop, which takes none while the host pauses it.
 */
static bool is_seldom_extended(struct tmsched_slot *slot)
{
	uint64_t steps = 0, extended = 0, last_grant = LOAD(slot->grants), billed_until = 0;
	uint64_t goal = last_grant + 50, end = now_ns() + 60 * SECOND, start = cpu_time_ns(0);
	double seen, chosen;

	MUST(!close(open(TRACE "trace", O_WRONLY | O_TRUNC)));
	for (uint64_t grant; (grant = LOAD(slot->grants)) < goal; steps++) {
		uint64_t now = now_ns();

		MUST(now < end);
		if (grant != last_grant)
			billed_until = now + ALWAYS_BILLED_NS;
		last_grant = grant;
		extended += LOAD(slot->granted) && now < billed_until;
	}
	seen = (double)extended / steps;
	chosen = (double)traced_grants_ns() / (cpu_time_ns(0) - start);
	dprintf(STDOUT_FILENO, "# extended: %.1f%% chosen, %.1f%% seen\n", 100 * chosen, 100 * seen);
	return chosen > 0 && chosen < 0.05 && seen < 0.05;
}

/* The scheduler bills such grants to the thread that woke, so CPU times would not show them. */
TEST_F(fairness, grants_against_wake_ups_are_under_5_percent_of_the_run_time)
{
	struct tmsched_slot *slot = attach();

	if (!kernel_allows_grants())
		SKIP(return, "this kernel allows no extensions");
	rmdir(TRACE);
	if (mkdir(TRACE, 0700))
		SKIP(return, "needs tracefs");
	ASSERT_TRUE(write_text(TRACE "events/tmsched/tmsched_grant/enable", "1"));
	set_cap(grant_us, 10000);
	pin(allowed_cpu(0));
	if (!spawn())
		for (;;)
			sleep_ns(300 * US);

	STORE(slot->section, 1);
	EXPECT_TRUE(MOST_OF(9, is_seldom_extended(slot)));
	EXPECT_EQ(0, rmdir(TRACE));
}

TEST_HARNESS_MAIN
