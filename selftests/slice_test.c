// SPDX-License-Identifier: GPL-2.0-only
/* Time-slice extension. The tests count events, since a busy host distorts every duration. */
#include "fixture.h"
#include "peer.h"
#include "scheduling.h"

CONNECTED_FIXTURE(slice);

/* Short sections, back to back, until the thread has lost its CPU that many times. */
static void run_sections(struct tmsched_slot *slot, uint64_t turns)
{
	for (uint64_t end = LOAD(slot->switches) + turns; LOAD(slot->switches) < end;) {
		STORE(slot->section, 1);
		spin_ns(5 * US);
		leave_section(slot);
	}
}

static struct tmsched_slot *attach_beside_a_hog(void)
{
	pin(allowed_cpu(0));
	spawn_hog(allowed_cpu(0));
	return attach();
}

/* Grants are barred for some seconds after a real-time task has been throttled. */
static void await_a_grant(struct tmsched_slot *slot)
{
	uint64_t grants = LOAD(slot->grants);

	MUST(EVENTUALLY((run_sections(slot, 5), LOAD(slot->grants) > grants)));
}

static uint64_t preemptions_in(struct tmsched_slot *slot, uint64_t turns)
{
	uint64_t before = LOAD(slot->preemptions);

	while (turns--) {
		/* Saves up: under KASAN and emulation a grant costs more than one turn earns. */
		spin_ns(40 * MS);
		run_sections(slot, 1);
	}
	return LOAD(slot->preemptions) - before;
}

TEST_F(slice, grants_keep_sections_from_being_preempted)
{
	struct tmsched_slot *slot = attach_beside_a_hog();
	uint64_t without, grants;

	NEED_SLICES();
	set_cap(grant_us, 0);
	without = preemptions_in(slot, 30);
	EXPECT_EQ(0, LOAD(slot->grants));
	EXPECT_GT(without, 10);

	set_cap(grant_us, 500);
	await_a_grant(slot);
	grants = LOAD(slot->grants);
	EXPECT_TRUE(MOST_OF(7, preemptions_in(slot, 30) <= without / 3));
	EXPECT_GT(LOAD(slot->grants) - grants, without);
	EXPECT_EQ(0, LOAD(slot->granted));
}

TEST_F(slice, a_thread_that_declines_grants_gets_none_and_its_preemptions_count)
{
	struct tmsched_slot *slot = attach_beside_a_hog();
	uint64_t grants;

	NEED_SLICES();
	await_a_grant(slot);
	slot->declines_grants = 1;
	grants = LOAD(slot->grants);
	EXPECT_GT(preemptions_in(slot, 10), 0);
	EXPECT_EQ(grants, LOAD(slot->grants));
}

TEST_F(slice, a_thread_that_never_leaves_is_preempted_after_one_grant_a_turn)
{
	struct tmsched_slot *slot = attach_beside_a_hog();
	uint64_t switches, grants;

	NEED_SLICES();
	await_a_grant(slot);
	switches = LOAD(slot->switches);
	grants = LOAD(slot->grants);
	STORE(slot->section, 1);
	SPIN_UNTIL(LOAD(slot->expiries) >= 30 && LOAD(slot->preemptions) >= 30);
	STORE(slot->section, 0);
	grants = LOAD(slot->grants) - grants;
	EXPECT_LE(grants, LOAD(slot->switches) - switches + 1);
}

/* The last test runs out of credit, which hides a second grant where timers are late. */
TEST_F(slice, credit_for_several_grants_buys_one_a_turn)
{
	struct tmsched_slot *slot = attach_beside_a_hog();
	uint64_t switches, grants, all_grants = 0;

	NEED_SLICES();
	set_cap(grant_us, 500);
	await_a_grant(slot);
	for (int round = 0; round < 5; round++) {
		spin_ns(200 * MS);
		switches = LOAD(slot->switches);
		grants = LOAD(slot->grants);
		STORE(slot->section, 1);
		SPIN_UNTIL(LOAD(slot->switches) != switches);
		leave_section(slot);
		grants = LOAD(slot->grants) - grants;
		EXPECT_LE(grants, LOAD(slot->switches) - switches + 1);
		all_grants += grants;
	}
	EXPECT_GT(all_grants, 0);
}

/* This and the next see a grant first where they can, or a bar on grants would pass them. */
TEST_F(slice, there_is_no_grant_outside_a_section)
{
	struct tmsched_slot *slot = attach_beside_a_hog();
	struct tmsched_slot before;

	if (kernel_allows_grants())
		await_a_grant(slot);
	before = *slot;
	SPIN_UNTIL(LOAD(slot->switches) >= before.switches + 30);
	EXPECT_EQ(before.grants, LOAD(slot->grants));
	EXPECT_EQ(before.preemptions, LOAD(slot->preemptions));
}

TEST_F(slice, there_is_no_grant_where_the_ability_is_off)
{
	struct tmsched_slot *slot = attach_beside_a_hog();
	uint64_t grants;

	if (kernel_allows_grants()) {
		await_a_grant(slot);
		set_cap(grant_us, 0);
	}
	EXPECT_EQ(0, module_info().abilities & TMSCHED_ABILITY_SLICE);
	grants = LOAD(slot->grants);
	run_sections(slot, 30);
	EXPECT_EQ(grants, LOAD(slot->grants));
}

static uint64_t progress;

static int claim_forever(struct peer *peer, void *nth_cpu)
{
	pin(allowed_cpu((intptr_t)nth_cpu));
	STORE(peer->slot->section, 1);
	for (;;)
		__atomic_store_n(&progress, progress + 1, __ATOMIC_RELAXED);
	return 0;
}

static struct tmsched_slot *start_claimer(void)
{
	struct peer *claimer = start_peer();

	tell(claimer, claim_forever, NULL);
	return claimer->slot;
}

static uint64_t grants_in_100_naps(struct tmsched_slot *claimer)
{
	uint64_t before = LOAD(claimer->grants);

	for (int i = 0; i < 100; i++)
		sleep_ns(MS);
	return LOAD(claimer->grants) - before;
}

/* A few grants are at the cost of kernel threads. */
TEST_F(slice, a_timer_that_wakes_a_realtime_thread_gives_no_grant)
{
	struct tmsched_slot *claimer = start_claimer();

	NEED_SLICES();
	pin(allowed_cpu(0));
	ASSERT_TRUE(EVENTUALLY(grants_in_100_naps(claimer) > 30));
	set_policy(0, SCHED_FIFO, 1);
	EXPECT_TRUE(MOST_OF(7, grants_in_100_naps(claimer) < 10));
}

static int note_progress(struct peer *peer, void *seen)
{
	*(uint64_t *)seen = LOAD(progress);
	return 0;
}

/* The delay is counted in steps of the claimer, which takes none while the host pauses it. */
TEST_F(slice, a_realtime_thread_woken_from_another_cpu_cuts_a_grant_short)
{
	struct tmsched_slot *claimer;
	struct peer *urgent;
	int late = 0;

	NEED_SLICES();
	if (allowed_cpu(1) < 0)
		SKIP(return, "needs two CPUs");
	set_cap(grant_us, 10000);
	pin(allowed_cpu(0));
	spawn_hog(allowed_cpu(0));
	claimer = start_claimer();
	urgent = start_peer();
	set_policy(urgent->tid, SCHED_FIFO, 1);
	pin(allowed_cpu(1));

	for (int round = 0; round < 10; round++) {
		uint64_t at_wake_up, at_run;

		STORE(claimer->section, 0);	/* saves up for a long grant */
		sleep_ns(100 * MS);
		STORE(claimer->section, 1);
		SPIN_UNTIL(LOAD(claimer->granted));
		tell(urgent, note_progress, &at_run);
		at_wake_up = LOAD(progress);
		result_of(urgent);
		late += at_run > at_wake_up + 20000;
	}
	EXPECT_LE(late, 1);
}

/* It comes back from a timer of the scheduler's own, and no wake-up tells of that. */
TEST_F(slice, a_deadline_thread_is_never_kept_waiting)
{
	struct peer *claimers[8];
	uint64_t grants = 0;
	int count = 0;

	NEED_SLICES();
	if (allowed_cpu(8) >= 0)
		SKIP(return, "a deadline thread cannot be pinned, and there are over 8 CPUs");
	for (; allowed_cpu(count) >= 0; count++) {
		claimers[count] = start_peer();
		tell(claimers[count], claim_forever, (void *)(intptr_t)count);
	}
	/* An ordinary thread is kept waiting on each of these CPUs. */
	for (int i = 0; i < count; i++) {
		pid_t hog = spawn_hog(allowed_cpu(i));

		ASSERT_TRUE(EVENTUALLY(LOAD(claimers[i]->slot->grants) >= 3));
		kill_child(hog);
	}
	ASSERT_TRUE(set_scheduling((struct scheduling){ .policy = SCHED_DEADLINE,
							.runtime = MS, .deadline = 4 * MS }));
	for (int i = 0; i < count; i++)
		grants -= LOAD(claimers[i]->slot->grants);
	for (int i = 0; i < 100; i++)
		sched_yield();
	for (int i = 0; i < count; i++)
		grants += LOAD(claimers[i]->slot->grants);
	EXPECT_LT(grants, 20);
}

TEST_HARNESS_MAIN
