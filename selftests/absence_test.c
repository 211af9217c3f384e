// SPDX-License-Identifier: GPL-2.0-only
/* The sequence count is odd only while its thread cannot run. models/absence.pml has the barriers. */
#include "fixture.h"
#include "peer.h"

CONNECTED_FIXTURE(absence);

TEST_F(absence, a_thread_finds_its_own_count_even_and_two_higher_for_each_switch)
{
	struct tmsched_slot *slot = attach();
	uint64_t switches;
	uint32_t sequence;

	for (int i = 0; i < 20; i++) {
		sleep_ns(MS);
		do {
			switches = LOAD(slot->switches);
			sequence = LOAD(slot->sequence);
		} while (switches != LOAD(slot->switches));
		ASSERT_EQ(2 * switches, sequence);
	}
	EXPECT_NE(0, sequence);
}

static int own_count(struct peer *peer, void *unused)
{
	return LOAD(peer->slot->sequence);
}

TEST_F(absence, a_sleeper_is_odd_until_it_runs_whatever_was_written_there)
{
	struct peer *peer;
	int before;

	/* On one CPU, whenever this thread looks, the other is not running. */
	pin(allowed_cpu(0));
	peer = start_peer();
	before = LOAD(peer->slot->sequence);
	ASSERT_EQ(1, before % 2);
	STORE(peer->slot->sequence, 1000000);
	EXPECT_EQ(0, ask(peer, own_count, NULL) % 2);
	EXPECT_GT(peer->result, before);
	EXPECT_LT(peer->result, 1000000);
}

TEST_F(absence, a_thread_that_has_detached_never_counts_as_absent)
{
	struct peer *peer;

	pin(allowed_cpu(0));
	peer = start_peer();
	ASSERT_EQ(0, ask(peer, detach, NULL));
	EXPECT_EQ(0, LOAD(peer->slot->sequence) % 2);
}

TEST_F(absence, the_list_shows_the_count)
{
	static struct tmsched_thread_info entry;
	struct tmsched_list list = { (uintptr_t)&entry, sizeof(entry), 1, 0, 0, 0 };
	struct peer *peer;

	pin(allowed_cpu(0));
	peer = start_peer();
	do {
		ASSERT_EQ(0, request(TMSCHED_IOC_LIST, &list));
		ASSERT_EQ(1, list.count);
	} while (entry.tid != (uint32_t)peer->tid);
	EXPECT_EQ(1, entry.slot.sequence % 2);
}

struct race {
	uint64_t steps;
	int stop;
};

static int step_and_yield(struct peer *peer, void *argument)
{
	struct race *race = argument;

	pin(allowed_cpu(1));
	for (uint64_t step = 1; !LOAD(race->stop); step++) {
		__atomic_store_n(&race->steps, step, __ATOMIC_RELAXED);
		if (step % 1000 == 0)
			sched_yield();
	}
	return 0;
}

/* Two threads of this process share a CPU, which is the switch that has the fewest barriers. */
TEST_F(absence, a_thread_does_nothing_between_two_equal_odd_readings)
{
	static struct race watched, other;
	uint64_t deadline = now_ns() + 60 * SECOND;
	uint32_t last = 0;
	struct peer *peer;

	if (allowed_cpu(1) < 0)
		SKIP(return, "needs two CPUs");
	pin(allowed_cpu(0));
	peer = start_peer();
	tell(peer, step_and_yield, &watched);
	tell(start_peer(), step_and_yield, &other);
	for (int absences = 0; absences < 300;) {
		uint32_t sequence = LOAD(peer->slot->sequence);
		uint64_t before = LOAD(watched.steps), after;

		ASSERT_LT(now_ns(), deadline);
		after = LOAD(watched.steps);
		if (sequence % 2 == 0 || sequence != LOAD(peer->slot->sequence))
			continue;
		ASSERT_EQ(before, after);
		absences += sequence != last;
		last = sequence;
	}
	STORE(watched.stop, 1);
	STORE(other.stop, 1);
}

TEST_HARNESS_MAIN
