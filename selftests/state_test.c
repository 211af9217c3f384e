// SPDX-License-Identifier: GPL-2.0-only
/* The slots tell the truth, and threads come and go. */
#include <fcntl.h>

#include "fixture.h"
#include "peer.h"

CONNECTED_FIXTURE(state);

TEST_F(state, the_module_names_its_version_and_abilities)
{
	const uint64_t everywhere = TMSCHED_ABILITY_STATE | TMSCHED_ABILITY_SERIALIZE |
				    TMSCHED_ABILITY_DEMOTE | TMSCHED_ABILITY_REOPEN |
				    TMSCHED_ABILITY_FENCE | TMSCHED_ABILITY_DECLINE;
	bool realtime_kernel = strstr(read_text("/proc/version"), "PREEMPT_RT");
	struct tmsched_info info = module_info();

	EXPECT_EQ(TMSCHED_ABI_VERSION, info.abi_version);
	EXPECT_EQ(everywhere, info.abilities & everywhere);
	EXPECT_EQ(realtime_kernel ? 0 : TMSCHED_ABILITY_SLICE,
		  info.supported & TMSCHED_ABILITY_SLICE);
}

TEST_F(state, a_running_thread_sees_itself_on_its_cpu)
{
	struct tmsched_slot *slot = attach();

	for (int nth = 0; allowed_cpu(nth) >= 0; nth++) {
		pin(allowed_cpu(nth));
		EXPECT_EQ(allowed_cpu(nth), (int)LOAD(slot->cpu));
		EXPECT_EQ(1, LOAD(slot->on_cpu));
		EXPECT_EQ(TMSCHED_STATE_RUNNING, LOAD(slot->state));
	}
}

TEST_F(state, a_sleep_is_a_switch_but_no_preemption)
{
	struct tmsched_slot *slot = attach();

	set_policy(0, SCHED_FIFO, 99);
	STORE(slot->section, 1);
	for (int i = 0; i < 10; i++)
		sleep_ns(5 * MS);
	EXPECT_GE(LOAD(slot->switches), 5);
	EXPECT_LT(LOAD(slot->preemptions), 5);
}

static int spin_in_section(struct peer *peer, void *stop)
{
	STORE(peer->slot->section, 1);
	while (!LOAD(*(int *)stop))
		;
	leave_section(peer->slot);
	return 0;
}

/* On one CPU, whenever this thread looks, the other is not running. */
TEST_F(state, others_show_as_asleep_woken_and_preempted)
{
	struct peer *peer;
	int stop = 0;

	pin(allowed_cpu(0));
	peer = start_peer();
	ASSERT_TRUE(EVENTUALLY(LOAD(peer->slot->state) == TMSCHED_STATE_ASLEEP));
	EXPECT_EQ(0, LOAD(peer->slot->on_cpu));

	set_policy(0, SCHED_FIFO, 1);
	tell(peer, spin_in_section, &stop);
	EXPECT_EQ(TMSCHED_STATE_RUNNABLE, LOAD(peer->slot->state));

	ASSERT_TRUE(EVENTUALLY(LOAD(peer->slot->preemptions) >= 3));
	EXPECT_EQ(TMSCHED_STATE_RUNNABLE, LOAD(peer->slot->state));
	EXPECT_EQ(0, LOAD(peer->slot->on_cpu));
	STORE(stop, 1);
}

TEST_F(state, a_slot_is_freed_by_exit_and_comes_back_zeroed)
{
	struct peer *peer = start_peer();
	struct tmsched_slot *slot = peer->slot;

	STORE(slot->commits, 7);
	end_peer(peer);
	ASSERT_TRUE(EVENTUALLY(LOAD(slot->state) == TMSCHED_STATE_FREE));
	EXPECT_EQ(0, LOAD(slot->on_cpu));
	EXPECT_EQ(slot, attach());
	EXPECT_EQ(0, LOAD(slot->commits));
}

TEST_F(state, a_thread_attaches_once_and_detaches_once)
{
	struct tmsched_attach again = { 0 };
	struct tmsched_slot *slot = attach();

	EXPECT_EQ(-EEXIST, request(TMSCHED_IOC_ATTACH, &again));
	EXPECT_EQ(0, request(TMSCHED_IOC_DETACH, NULL));
	EXPECT_EQ(TMSCHED_STATE_FREE, LOAD(slot->state));
	EXPECT_EQ(-ENOENT, request(TMSCHED_IOC_DETACH, NULL));
}

static void *attach_and_stay(void *attached)
{
	STORE(attach()->commits, gettid());
	sem_post(attached);
	for (;;)
		pause();
	return NULL;
}

TEST_F(state, each_of_4096_threads_has_its_own_slot)
{
	sem_t attached;

	pin(allowed_cpu(0));	/* interrupts between CPUs are slow in a guest */
	sem_init(&attached, 0, 0);
	for (int i = 0; i < 4096; i++)
		start_thread(attach_and_stay, &attached);
	for (int i = 0; i < 4096; i++)
		sem_wait(&attached);
	for (int i = 0; i < 4096; i++)
		ASSERT_NE(0, LOAD(slots[i].commits));
	EXPECT_EQ(4096, listed_threads(getpid()));
}

TEST_F(state, the_list_shows_the_kernels_counters_whatever_the_page_says)
{
	static struct tmsched_thread_info entry;
	struct tmsched_list list = { (uintptr_t)&entry, sizeof(entry), 1, 0, 0, 0 };
	struct tmsched_slot *slot = attach();

	STORE(slot->commits, 42);
	STORE(slot->grants, 1000000);
	do {
		ASSERT_EQ(0, request(TMSCHED_IOC_LIST, &list));
		ASSERT_EQ(1, list.count);
	} while (entry.tid != (uint32_t)gettid());
	EXPECT_EQ(getpid(), (pid_t)entry.pid);
	EXPECT_EQ(42, entry.slot.commits);
	EXPECT_EQ(0, entry.slot.grants);
	EXPECT_EQ(TMSCHED_STATE_RUNNING, entry.slot.state);
}

TEST_F(state, a_process_has_one_set_of_slots)
{
	int second = open(TMSCHED_DEVICE, O_RDWR);

	EXPECT_EQ(MAP_FAILED, mmap(NULL, 4096, PROT_READ, MAP_SHARED, second, 0));
	EXPECT_EQ(EBUSY, errno);
	disconnect_module();
	EXPECT_NE(MAP_FAILED, mmap(NULL, 4096, PROT_READ, MAP_SHARED, second, 0));
}

TEST_HARNESS_MAIN
