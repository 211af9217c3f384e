// SPDX-License-Identifier: GPL-2.0-only
/* Processes, files and CPUs go away at every stage. TMSCHED_SEED chooses the stages. */
#include <fcntl.h>
#include <linux/sched.h>
#include <sys/syscall.h>

#include "chaos.h"
#include "fixture.h"
#include "machine.h"
#include "peer.h"

CONNECTED_FIXTURE(lifetime);

TEST_F(lifetime, sigkill_at_any_moment)
{
	uint64_t random = seed_stream(0);

	for (int round = 0; round < 40; round++) {
		struct chaos chaos = start_chaos(round, FORKS);

		if (round % 2)
			ASSERT_TRUE(takes_steps(chaos, random_below(&random, 50)));
		sleep_ns(random_below(&random, 1 << random_below(&random, 25)));
		end_chaos(chaos);
	}
}

TEST_F(lifetime, exec_by_one_thread_while_others_wait)
{
	for (int round = 0; round < 6; round++) {
		struct chaos chaos = start_chaos(round, EXECS | FORKS);
		char path[32];

		snprintf(path, sizeof(path), "/proc/%d/comm", chaos.pid);
		ASSERT_TRUE(EVENTUALLY(!strcmp(read_text(path), "sleep\n")));
		EXPECT_TRUE(EVENTUALLY(!listed_threads(chaos.pid)));
		end_chaos(chaos);
	}
}

TEST_F(lifetime, closing_and_unmapping_while_threads_are_attached_and_waiting)
{
	for (int round = 0; round < 8; round++) {
		struct chaos chaos = start_chaos(round, CLOSES);

		ASSERT_TRUE(takes_steps(chaos, 20));
		EXPECT_TRUE(EVENTUALLY(!listed_threads(chaos.pid)));
		EXPECT_TRUE(takes_steps(chaos, 20));
		end_chaos(chaos);
	}
}

static void must_be_a_stranger(void)
{
	struct tmsched_attach attached = { 0 };
	struct tmsched_wait wait = { 0, 0, SECOND };

	MUST(request(TMSCHED_IOC_ATTACH, &attached) == -EPERM);
	MUST(request(TMSCHED_IOC_DETACH, NULL) == -EPERM);
	MUST(request(TMSCHED_IOC_RELEASE, NULL) == -EPERM);
	MUST(request(TMSCHED_IOC_WAIT, &wait) == -EPERM);
	MUST(request(TMSCHED_IOC_DEMOTE, &wait) == -EPERM);
	MUST(mmap(NULL, 4096, PROT_READ, MAP_SHARED, device, 0) == MAP_FAILED && errno == EPERM);
}

TEST_F(lifetime, a_child_inherits_neither_the_slots_nor_the_use_of_the_descriptor)
{
	struct tmsched_slot *own = attach();
	pid_t child = spawn();

	if (!child) {
		must_be_a_stranger();
		STORE(own->commits, 1);
		_exit(0);
	}
	EXPECT_EQ(128 + SIGSEGV, wait_for(child));
	EXPECT_EQ(1, listed_threads(getpid()));
}

TEST_F(lifetime, a_descriptor_passed_to_another_process_outlives_its_owner_harmlessly)
{
	struct chaos chaos = start_chaos(0, 0);
	int number = device;

	ASSERT_TRUE(takes_steps(chaos, 20));
	attach();
	device = syscall(SYS_pidfd_getfd, syscall(SYS_pidfd_open, chaos.pid, 0), number, 0);
	ASSERT_GE(device, 0);
	must_be_a_stranger();
	end_chaos(chaos);
	must_be_a_stranger();
	EXPECT_EQ(0, close(device));
}

TEST_F(lifetime, a_new_task_with_a_dead_ones_id_is_a_stranger)
{
	pid_t first = spawn(), second;
	struct clone_args same_id = {
		.exit_signal = SIGCHLD, .set_tid = (uintptr_t)&first, .set_tid_size = 1,
	};
	int number = device;

	if (!first) {
		close(device);
		connect_module();
		attach();
		pause();
	}
	ASSERT_TRUE(EVENTUALLY(listed_threads(first)));
	device = syscall(SYS_pidfd_getfd, syscall(SYS_pidfd_open, first, 0), number, 0);
	kill_child(first);

	second = syscall(SYS_clone3, &same_id, sizeof(same_id));
	if (!second) {
		must_be_a_stranger();
		MUST(!listed_threads(first));
		connect_module();
		_exit(LOAD(attach()->state) != TMSCHED_STATE_RUNNING);
	}
	ASSERT_EQ(first, second);
	EXPECT_EQ(0, wait_for(second));
}

TEST_F(lifetime, sigstop)
{
	struct chaos chaos = start_chaos(0, 0);

	for (int round = 0; round < 15; round++) {
		ASSERT_TRUE(takes_steps(chaos, 10));
		kill(chaos.pid, SIGSTOP);
		ASSERT_EQ(chaos.pid, waitpid(chaos.pid, NULL, WUNTRACED));
		if (round < 14)
			kill(chaos.pid, SIGCONT);
	}
	end_chaos(chaos);
}

TEST_F(lifetime, the_freezer_and_a_cpu_quota)
{
	struct chaos chaos = start_chaos(0, FORKS);

	if (!make_group())
		SKIP(return, "needs cgroup v2");
	join_group(chaos.pid);
	for (int round = 0; round < 6; round++) {
		set_frozen(false);
		EXPECT_TRUE(takes_steps(chaos, 15));
		ASSERT_TRUE(write_text(GROUP "cpu.max", QUOTA));
		sleep_ns(150 * MS);
		EXPECT_TRUE(EVENTUALLY(!strstr(read_text(GROUP "cpu.stat"), "nr_throttled 0")));
		/* A host's pause counts against the quota, so nothing is awaited under it. */
		ASSERT_TRUE(write_text(GROUP "cgroup.freeze", "1"));
		ASSERT_TRUE(write_text(GROUP "cpu.max", "max"));
		set_frozen(true);
	}
	end_chaos(chaos);
	remove_group();
}

TEST_F(lifetime, cpu_hot_plug)
{
	struct chaos chaos = start_chaos(0, 0);
	int cpu = allowed_cpu(1);

	for (int round = 0; round < 4; round++) {
		ASSERT_TRUE(takes_steps(chaos, 30));
		if (!set_online(cpu, false))
			SKIP(return, "needs a second CPU that can go offline");
		EXPECT_TRUE(takes_steps(chaos, 30));
		ASSERT_TRUE(set_online(cpu, true));
	}
	end_chaos(chaos);
}

TEST_HARNESS_MAIN
