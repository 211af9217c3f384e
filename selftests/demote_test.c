// SPDX-License-Identifier: GPL-2.0-only
/* Priority demotion, by a user who has no right to raise a priority. */
#include <fcntl.h>
#include <sys/resource.h>

#include "fixture.h"
#include "peer.h"
#include "scheduling.h"

CONNECTED_FIXTURE(demote);

static const struct scheduling starting_points[] = {
	{ .policy = SCHED_OTHER, .nice = -5 },
	{ .policy = SCHED_OTHER },
	{ .policy = SCHED_BATCH, .nice = 7 },
	{ .policy = SCHED_OTHER, .nice = -5, .flags = FLAG_RESET_ON_FORK },
};

static struct scheduling before;
static struct tmsched_slot *own;
static struct peer *winner;
static uint64_t demoted_at;

static void become_demoted(uint64_t lease_ns)
{
	demoted_at = now_ns();
	MUST(!follow(TMSCHED_IOC_DEMOTE, winner->slot, lease_ns));
	MUST(LOAD(own->demotions) == 1);
}

static void prepare(const struct scheduling *start)
{
	winner = start_peer();
	own = attach();
	MUST(set_scheduling(*start));
	before = scheduling_of(0);
}

static bool is_restored(void)
{
	return has_scheduling(0, &before);
}

/* Whether that comes about before the fixture's lease of 10 s could have done it. */
#define BEFORE_THE_LEASE_ENDS(condition) (EVENTUALLY(condition) && now_ns() - demoted_at < 9 * SECOND)

static bool holds_from_every_start(bool (*check)(void))
{
	for (size_t i = 0; i < ARRAY_SIZE(starting_points); i++) {
		pid_t child = spawn();

		if (!child) {
			connect_module();
			prepare(&starting_points[i]);
			drop_privileges();
			become_demoted(UINT64_MAX);
			MUST(scheduling_of(0).policy == SCHED_IDLE && LOAD(own->demoted));
			_exit(!check());
		}
		if (wait_for(child))
			return false;
	}
	return true;
}

static bool winner_finishes(void)
{
	ask(winner, finish_transaction, NULL);
	return is_restored() && !LOAD(own->demoted);
}

TEST_F(demote, is_undone_when_the_winner_finishes)
{
	EXPECT_TRUE(holds_from_every_start(winner_finishes));
}

static bool winner_exits(void)
{
	end_peer(winner);
	return BEFORE_THE_LEASE_ENDS(is_restored());
}

TEST_F(demote, is_undone_when_the_winner_exits)
{
	EXPECT_TRUE(holds_from_every_start(winner_exits));
}

static bool lease_ends(void)
{
	return !follow(TMSCHED_IOC_DEMOTE, winner->slot, 5 * MS) &&
	       BEFORE_THE_LEASE_ENDS(is_restored());
}

TEST_F(demote, is_undone_when_a_renewed_lease_ends)
{
	EXPECT_TRUE(holds_from_every_start(lease_ends));
}

static bool restores_itself(void)
{
	const struct sched_param none = { 0 };

	return !request(TMSCHED_IOC_RESTORE, NULL) && is_restored() && !LOAD(own->demoted) &&
	       !sched_setscheduler(0, SCHED_BATCH | SCHED_RESET_ON_FORK, &none);
}

TEST_F(demote, is_undone_on_request_and_then_its_own_calls_work)
{
	EXPECT_TRUE(holds_from_every_start(restores_itself));
}

static bool detaches(void)
{
	return !request(TMSCHED_IOC_DETACH, NULL) && is_restored();
}

TEST_F(demote, is_undone_by_detaching)
{
	EXPECT_TRUE(holds_from_every_start(detaches));
}

static bool closes(void)
{
	return !close(device) && is_restored();
}

TEST_F(demote, is_undone_by_closing_even_with_the_mapping_left)
{
	EXPECT_TRUE(holds_from_every_start(closes));
}

static void *report_scheduling(void *seen)
{
	*(struct scheduling *)seen = scheduling_of(0);
	return NULL;
}

static struct scheduling scheduling_of_a_child(void)
{
	struct scheduling *seen = shared_memory(sizeof(*seen));
	pid_t child = spawn();

	if (!child)
		_exit(!!report_scheduling(seen));
	wait_for(child);
	return *seen;
}

static bool forks_and_starts_a_thread(void)
{
	struct scheduling process = scheduling_of_a_child(), thread, undisturbed;

	pthread_join(start_thread(report_scheduling, &thread), NULL);
	MUST(scheduling_of(0).policy == SCHED_IDLE && winner_finishes());
	undisturbed = scheduling_of_a_child();
	return !memcmp(&process, &undisturbed, sizeof(process)) &&
	       !memcmp(&thread, &undisturbed, sizeof(thread));
}

TEST_F(demote, is_not_inherited)
{
	EXPECT_TRUE(holds_from_every_start(forks_and_starts_a_thread));
}

TEST_F(demote, is_undone_by_exec_even_if_the_descriptor_stays)
{
	pid_t child = spawn();
	char path[32];

	if (!child) {
		connect_module();
		fcntl(device, F_SETFD, 0);
		prepare(&starting_points[2]);
		drop_privileges();
		end_peer(start_peer());
		become_demoted(UINT64_MAX);
		execl("/bin/sleep", "sleep", "100", NULL);
		_exit(1);
	}
	demoted_at = now_ns();
	snprintf(path, sizeof(path), "/proc/%d/comm", child);
	ASSERT_TRUE(EVENTUALLY(!strcmp(read_text(path), "sleep\n") && !listed_threads(child)));
	EXPECT_TRUE(BEFORE_THE_LEASE_ENDS(scheduling_of(child).policy == SCHED_BATCH));
	EXPECT_EQ(7, scheduling_of(child).nice);
}

TEST_F(demote, the_cap_bounds_the_lease)
{
	prepare(&starting_points[1]);
	set_cap(max_lease_us, 1000);
	become_demoted(UINT64_MAX);
	EXPECT_TRUE(BEFORE_THE_LEASE_ENDS(is_restored()));
}

TEST_F(demote, a_renice_in_the_meantime_stays)
{
	prepare(&starting_points[0]);
	become_demoted(UINT64_MAX);
	ASSERT_EQ(0, setpriority(PRIO_PROCESS, gettid(), 19));
	before.nice = 19;
	EXPECT_TRUE(winner_finishes());
}

TEST_F(demote, a_policy_given_in_the_meantime_stays_even_if_it_is_idle)
{
	const int policies[] = { SCHED_IDLE, SCHED_BATCH, SCHED_FIFO };

	prepare(&starting_points[1]);
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		set_policy(0, SCHED_OTHER, 0);
		ASSERT_EQ(0, follow(TMSCHED_IOC_DEMOTE, winner->slot, UINT64_MAX));
		set_policy(0, policies[i], policies[i] == SCHED_FIFO);
		before = scheduling_of(0);
		EXPECT_TRUE(winner_finishes());
	}
}

TEST_F(demote, is_refused_to_realtime_and_idle_threads_and_for_an_epoch_that_is_over)
{
	struct tmsched_wait over = { 0, 1, SECOND };

	prepare(&starting_points[1]);
	EXPECT_EQ(-EALREADY, request(TMSCHED_IOC_DEMOTE, &over));
	set_policy(0, SCHED_FIFO, 1);
	EXPECT_EQ(-EOPNOTSUPP, follow(TMSCHED_IOC_DEMOTE, winner->slot, SECOND));
	set_policy(0, SCHED_IDLE, 0);
	EXPECT_EQ(-EOPNOTSUPP, follow(TMSCHED_IOC_DEMOTE, winner->slot, SECOND));
	EXPECT_EQ(0, LOAD(own->demotions));
}

TEST_F(demote, a_demoted_thread_gives_way_to_a_busy_one)
{
	pid_t hog = spawn_hog(allowed_cpu(0));
	uint64_t its, hogs;

	pin(allowed_cpu(0));
	prepare(&starting_points[1]);
	its = cpu_time_ns(0);
	hogs = cpu_time_ns(hog);
	become_demoted(500 * MS);
	SPIN_UNTIL(!LOAD(own->demoted));
	EXPECT_LT(cpu_time_ns(0) - its, (cpu_time_ns(hog) - hogs) / 2);
}

/* Only kernels that report the slice let a thread choose one. */
TEST_F(demote, is_refused_to_a_thread_with_a_slice_of_its_own)
{
	prepare(&(struct scheduling){ .policy = SCHED_OTHER, .runtime = 50 * MS });
	EXPECT_EQ(before.runtime == 50 * MS ? -EOPNOTSUPP : 0,
		  follow(TMSCHED_IOC_DEMOTE, winner->slot, SECOND));
}

/* Left to the tick, a turn would last a whole one. At its weight it earns one tick in this lease. */
static bool turns_of_a_demotion_are_short(void)
{
	uint64_t turns = LOAD(own->switches), used = cpu_time_ns(0);
	struct timespec tick;

	MUST(!clock_getres(CLOCK_MONOTONIC_COARSE, &tick));
	MUST(!follow(TMSCHED_IOC_DEMOTE, winner->slot, 400 * tick.tv_nsec));
	SPIN_UNTIL(!LOAD(own->demoted));
	used = cpu_time_ns(0) - used;
	turns = LOAD(own->switches) - turns;
	dprintf(STDOUT_FILENO, "# %d us in %d turns\n", (int)(used / US), (int)turns);
	return turns >= 5 && used / turns < (uint64_t)tick.tv_nsec / 2;
}

/* A late timer or a pause of the host can make turns long, but never short. */
TEST_F_TIMEOUT(demote, beside_a_busy_thread_its_turns_are_short, 300)
{
	int passed = 0;

	spawn_hog(allowed_cpu(0));
	pin(allowed_cpu(0));
	prepare(&starting_points[1]);
	for (int demotions = 0; demotions < 60 && passed < 3; demotions++)
		passed += turns_of_a_demotion_are_short();
	EXPECT_EQ(3, passed);
}

#define MOST_FAIR_SHARE 0.55

/* Its share of a CPU beside a hog, from `begin` until it has run 150 ms. */
static double share_from(pid_t hog, void (*begin)(pid_t hog))
{
	uint64_t its = cpu_time_ns(0), hogs = cpu_time_ns(hog);
	double share;

	begin(hog);
	while (cpu_time_ns(0) - its < 150 * MS)
		spin_ns(MS);
	its = cpu_time_ns(0) - its;
	share = (double)its / (its + cpu_time_ns(hog) - hogs);
	dprintf(STDOUT_FILENO, "# %.0f%% of the CPU\n", 100 * share);
	return share;
}

static void be_demoted_briefly(pid_t hog)
{
	MUST(!follow(TMSCHED_IOC_DEMOTE, winner->slot, 20 * MS));
}

/*
 * On Linux 6.1 a pause of the host inside a demoted turn is charged to it 341-fold, so on a busy host
 * most rounds may have too small a share. The test of short turns is the sharper one for that.
 */
TEST_F(demote, leaves_neither_a_long_slice_nor_a_long_wait_behind)
{
	pid_t hog = spawn_hog(allowed_cpu(0));
	int too_large = 0, too_small = 0;

	pin(allowed_cpu(0));
	prepare(&starting_points[1]);
	for (int round = 0; round < 24; round++) {
		double share = share_from(hog, be_demoted_briefly);

		too_large += share > MOST_FAIR_SHARE;
		too_small += share < 0.3;
	}
	EXPECT_LE(too_large, 6);
	EXPECT_LE(too_small, 20);
}

static void let_go_on(pid_t hog)
{
	kill(hog, SIGCONT);
}

/* Alone on its CPU it uses up a slice while it is demoted, and so gets a far deadline. */
static bool shares_after_a_demotion_alone(pid_t hog, void (*then)(pid_t hog))
{
	kill(hog, SIGSTOP);
	MUST(waitpid(hog, NULL, WUNTRACED) == hog);
	be_demoted_briefly(hog);
	SPIN_UNTIL(!LOAD(own->demoted));
	return share_from(hog, then) <= MOST_FAIR_SHARE;
}

TEST_F(demote, a_slice_that_began_while_demoted_does_not_keep_others_out)
{
	pid_t hog = spawn_hog(allowed_cpu(0));

	pin(allowed_cpu(0));
	prepare(&starting_points[1]);
	EXPECT_TRUE(MOST_OF(15, shares_after_a_demotion_alone(hog, let_go_on)));
}

static void detach_and_let_go_on(pid_t hog)
{
	MUST(!request(TMSCHED_IOC_DETACH, NULL));
	let_go_on(hog);
}

TEST_F(demote, detaching_does_not_keep_such_a_slice)
{
	pid_t hog = spawn_hog(allowed_cpu(0));

	pin(allowed_cpu(0));
	winner = start_peer();
	EXPECT_TRUE(MOST_OF(15, (own = attach(),
				 shares_after_a_demotion_alone(hog, detach_and_let_go_on))));
}

static int finish_once_followed(struct peer *peer, void *unused)
{
	SPIN_UNTIL(LOAD(peer->slot->waiters));
	return finish_transaction(peer, NULL);
}

/* From another CPU, the release comes before, during or after the loser's change of policy. */
TEST_F(demote, is_undone_however_the_release_races_with_it)
{
	prepare(&starting_points[2]);
	for (int round = 0; round < 300; round++) {
		tell(winner, finish_once_followed, NULL);
		demoted_at = now_ns();
		follow(TMSCHED_IOC_DEMOTE, winner->slot, UINT64_MAX);
		result_of(winner);
		ASSERT_TRUE(BEFORE_THE_LEASE_ENDS(is_restored() && !LOAD(own->demoted)));
	}
	EXPECT_GT(LOAD(own->demotions), 0);
}

TEST_HARNESS_MAIN
