// SPDX-License-Identifier: GPL-2.0-only
/* Serialization: sleeping in the module until a winner's transaction ends. */
#include "fixture.h"
#include "peer.h"

CONNECTED_FIXTURE(wait);

static struct peer *start_sleeper(struct tmsched_slot *winner)
{
	struct peer *sleeper = start_peer();

	STORE(winner->waiters, 0);
	tell(sleeper, sleep_behind, winner);
	MUST(EVENTUALLY(LOAD(winner->waiters) == TMSCHED_WAITER_KERNEL &&
			LOAD(sleeper->slot->state) == TMSCHED_STATE_ASLEEP));
	return sleeper;
}

TEST_F(wait, the_end_of_the_epoch_wakes_every_sleeper_and_nothing_else_does)
{
	struct tmsched_slot *own = attach();
	struct peer *sleepers[8], *other = start_peer();

	for (int i = 0; i < 8; i++)
		sleepers[i] = start_sleeper(own);
	STORE(other->slot->waiters, TMSCHED_WAITER_KERNEL);
	ask(other, finish_transaction, NULL);
	sleep_ns(20 * MS);
	for (int i = 0; i < 8; i++)
		EXPECT_NE(0, sem_trywait(&sleepers[i]->done));
	end_epoch(own);
	for (int i = 0; i < 8; i++)
		EXPECT_EQ(0, result_of(sleepers[i]));
}

TEST_F(wait, an_epoch_that_is_over_is_not_waited_for)
{
	struct tmsched_wait wait = { start_peer()->slot - slots, 1, UINT64_MAX };

	attach();
	EXPECT_EQ(0, request(TMSCHED_IOC_WAIT, &wait));
}

TEST_F(wait, a_winner_that_exits_or_detaches_wakes_its_sleepers)
{
	struct peer *exiting = start_peer(), *detaching = start_peer();
	struct peer *first = start_sleeper(exiting->slot), *second = start_sleeper(detaching->slot);

	end_peer(exiting);
	EXPECT_EQ(0, result_of(first));
	EXPECT_EQ(0, ask(detaching, detach, NULL));
	EXPECT_EQ(0, result_of(second));
}

TEST_F(wait, the_time_out_or_the_cap_ends_it)
{
	struct tmsched_slot *winner = start_peer()->slot;
	uint64_t start = now_ns();

	attach();
	EXPECT_EQ(-ETIMEDOUT, follow(TMSCHED_IOC_WAIT, winner, 20 * MS));
	EXPECT_GE(now_ns() - start, 20 * MS);
	EXPECT_EQ(-ETIMEDOUT, follow(TMSCHED_IOC_WAIT, winner, 0));
	set_cap(max_wait_us, 1000);
	EXPECT_EQ(-ETIMEDOUT, follow(TMSCHED_IOC_WAIT, winner, UINT64_MAX));
	EXPECT_LT(now_ns() - start, 30 * SECOND);
}

static void ignore(int signal)
{
}

TEST_F(wait, a_signal_ends_it)
{
	struct peer *sleeper = start_sleeper(attach());

	signal(SIGUSR1, ignore);
	pthread_kill(sleeper->thread, SIGUSR1);
	EXPECT_EQ(-EINTR, result_of(sleeper));
}

TEST_F(wait, only_an_attached_thread_waits_and_only_for_another)
{
	struct tmsched_wait beyond = { UINT32_MAX, 0, SECOND };
	struct tmsched_slot *winner = start_peer()->slot, *own;

	EXPECT_EQ(-ENOENT, follow(TMSCHED_IOC_WAIT, winner, SECOND));
	own = attach();
	EXPECT_EQ(-EDEADLK, follow(TMSCHED_IOC_WAIT, own, SECOND));
	EXPECT_EQ(-ESRCH, follow(TMSCHED_IOC_WAIT, own + 1, SECOND));
	EXPECT_EQ(-ESRCH, request(TMSCHED_IOC_WAIT, &beyond));
}

#define ROUNDS 2000
#define FEWEST_ROUNDS 200
static int begun, answered, sleeps;

/* The winner ends each epoch once and then waits, so no later wake-up covers for a lost one. */
static int lose_each_round(struct peer *peer, void *winner)
{
	struct tmsched_wait wait = { (struct tmsched_slot *)winner - slots, 0, 20 * SECOND };

	for (int round = 1; round <= ROUNDS; round++) {
		uint64_t switches = LOAD(peer->slot->switches);

		wait.epoch = LOAD(slots[wait.slot].epoch);
		STORE(begun, round);
		MUST(!request(TMSCHED_IOC_WAIT, &wait));
		sleeps += LOAD(peer->slot->switches) != switches;
		STORE(answered, round);
		while (LOAD(begun) > 0)
			sched_yield();
	}
	return 0;
}

TEST_F(wait, no_wake_up_is_lost_however_the_two_race)
{
	struct tmsched_slot *own = attach();
	struct peer *loser = start_peer();
	uint64_t random = seed_stream(0), end = now_ns() + 3 * SECOND;
	bool more = true;

	tell(loser, lose_each_round, own);
	for (int round = 1; more; round++) {
		while (LOAD(begun) != round)
			sched_yield();
		spin_ns(random_below(&random, 1 << random_below(&random, 16)));
		end_epoch(own);
		while (LOAD(answered) != round)
			sched_yield();
		more = round < FEWEST_ROUNDS || (round < ROUNDS && now_ns() < end);
		STORE(begun, more ? 0 : round);
	}
	TH_LOG("it slept in %d of %d rounds", sleeps, answered);
	EXPECT_GE(sleeps, 10);
}

TEST_HARNESS_MAIN
