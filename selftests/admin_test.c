// SPDX-License-Identifier: GPL-2.0-only
/* What the administrator controls and sees: access, caps, memory and tracepoints. */
#include <fcntl.h>
#include <sys/stat.h>

#include "fixture.h"
#include "machine.h"
#include "peer.h"

CONNECTED_FIXTURE(admin);

TEST_F(admin, the_device_is_closed_to_other_users)
{
	drop_privileges();
	EXPECT_EQ(-1, open(TMSCHED_DEVICE, O_RDONLY));
	EXPECT_EQ(EACCES, errno);
}

TEST_F(admin, each_ability_can_be_switched_off_under_a_running_client)
{
	struct tmsched_slot *winner = start_peer()->slot;
	struct tmsched_attach attached = { 0 };

	attach();
	set_cap(grant_us, 0);
	set_cap(max_wait_us, 0);
	set_cap(max_lease_us, 0);
	set_cap(max_threads, 0);
	EXPECT_EQ(TMSCHED_ABILITY_REOPEN, module_info().abilities & ~TMSCHED_ABILITY_FREQUENCY);
	EXPECT_NE(0, module_info().supported & TMSCHED_ABILITY_SERIALIZE);
	EXPECT_EQ(-EOPNOTSUPP, follow(TMSCHED_IOC_WAIT, winner, SECOND));
	EXPECT_EQ(-EOPNOTSUPP, follow(TMSCHED_IOC_DEMOTE, winner, SECOND));
	EXPECT_EQ(0, request(TMSCHED_IOC_DETACH, NULL));
	EXPECT_EQ(-ENOSPC, request(TMSCHED_IOC_ATTACH, &attached));
}

TEST_F(admin, a_cap_out_of_range_is_refused)
{
	EXPECT_FALSE(write_text(PARAMETERS "grant_us", "10001"));
	EXPECT_FALSE(write_text(PARAMETERS "grant_us", "-1"));
	EXPECT_FALSE(write_text(PARAMETERS "max_threads", "65537"));
	EXPECT_EQ(500, module_info().grant_us);
}

TEST_F(admin, past_the_limit_on_threads_attaching_fails_until_one_leaves)
{
	struct tmsched_attach attached = { 0 };
	struct peer *first;

	set_cap(max_threads, 2);
	first = start_peer();
	start_peer();
	EXPECT_EQ(-ENOSPC, request(TMSCHED_IOC_ATTACH, &attached));
	ask(first, detach, NULL);
	EXPECT_EQ(0, request(TMSCHED_IOC_ATTACH, &attached));
}

static long kernel_memory_of_group(void)
{
	const char *line = strstr(read_text(GROUP "memory.stat"), "\nkernel ");

	MUST(line);
	return atol(line + strlen("\nkernel "));
}

/* Each child's tasks cost the same either way, and its slot table is over 24 KiB. */
static long memory_of_children(bool clients)
{
	enum { COUNT = 32 };
	int *ready = shared_memory(sizeof(*ready));
	pid_t children[COUNT];
	long bytes;

	for (int i = 0; i < COUNT; i++) {
		children[i] = spawn();
		if (children[i])
			continue;
		join_group(0);
		if (clients) {
			connect_module();
			attach();
		}
		__atomic_add_fetch(ready, 1, __ATOMIC_SEQ_CST);
		pause();
	}
	MUST(EVENTUALLY(LOAD(*ready) == COUNT));
	bytes = kernel_memory_of_group();
	for (int i = 0; i < COUNT; i++)
		kill_child(children[i]);
	remove_group();
	return bytes / COUNT;
}

TEST_F(admin, memory_is_charged_to_the_clients_cgroup)
{
	long without, with;

	if (!make_group())
		SKIP(return, "needs cgroup v2");
	without = memory_of_children(false);
	make_group();
	with = memory_of_children(true);
	TH_LOG("%ld bytes a client", with - without);
	EXPECT_GT(with - without, 24 << 10);
}

TEST_F(admin, the_hooks_are_there_only_while_there_are_clients)
{
	if (listed_threads(0))
		SKIP(return, "another program uses the module");
	attach();
	EXPECT_STREQ("Y\n", read_text(PARAMETERS "hooked"));
	disconnect_module();
	EXPECT_TRUE(EVENTUALLY(!strcmp(read_text(PARAMETERS "hooked"), "N\n")));
}

#define TRACE "/sys/kernel/tracing/instances/tmsched-selftest/"

static bool traced(const char *event)
{
	char line[64];

	snprintf(line, sizeof(line), "%s: tid=%d ", event, gettid());
	return strstr(read_text(TRACE "trace"), line);
}

TEST_F(admin, tracepoints_show_grants_expiries_and_demotions)
{
	struct peer *winner = start_peer();
	struct tmsched_slot *own = attach();

	if (mkdir(TRACE, 0700) && errno != EEXIST)
		SKIP(return, "needs tracefs");
	EXPECT_TRUE(write_text(TRACE "events/tmsched/enable", "1"));
	EXPECT_EQ(0, access(TRACE "events/tmsched/tmsched_frequency", F_OK));
	EXPECT_EQ(0, follow(TMSCHED_IOC_DEMOTE, winner->slot, SECOND));
	ask(winner, finish_transaction, NULL);
	EXPECT_TRUE(traced("tmsched_demotion"));

	if (kernel_allows_grants()) {
		pin(allowed_cpu(0));
		spawn_hog(allowed_cpu(0));
		STORE(own->section, 1);
		SPIN_UNTIL(LOAD(own->expiries));
		EXPECT_TRUE(traced("tmsched_grant"));
		EXPECT_TRUE(traced("tmsched_expiry"));
	}
	EXPECT_EQ(0, rmdir(TRACE));
}

TEST_HARNESS_MAIN
