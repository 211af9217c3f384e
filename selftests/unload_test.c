// SPDX-License-Identifier: GPL-2.0-only
/* Loading and unloading, and the failure of each allocation. These need the module's file. */
#include <fcntl.h>

#include "fixture.h"
#include "machine.h"
#include "peer.h"

FIXTURE(unload) {
	bool prepared;
};

FIXTURE_SETUP(unload)
{
	if (!module_file())
		SKIP(return, "TMSCHED_MODULE does not name tmsched.ko");
	leave_governor();
}

FIXTURE_TEARDOWN(unload)
{
	load_module();
	return_to_governor();
}

TEST_F(unload, is_refused_while_a_descriptor_or_a_mapping_is_left)
{
	connect_module();
	EXPECT_EQ(-EWOULDBLOCK, unload_module());
	close(device);
	EXPECT_EQ(-EWOULDBLOCK, unload_module());
	munmap(slots, MAPPING_BYTES);
	EXPECT_TRUE(EVENTUALLY(!unload_module()));
}

/* Each time, a lease is running, threads wait to be freed, and the hooks linger. */
TEST_F(unload, two_hundred_times_with_work_pending)
{
	int cycles = atoi(getenv("TMSCHED_CYCLES") ?: "200");

	for (int cycle = 0; cycle < cycles; cycle++) {
		struct peer *winner;

		connect_module();
		winner = start_peer();
		STORE(attach()->section, 1);
		ASSERT_EQ(0, follow(TMSCHED_IOC_DEMOTE, winner->slot, SECOND));
		disconnect_module();
		ASSERT_TRUE(EVENTUALLY(!unload_module()));
		ASSERT_EQ(SCHED_OTHER, sched_getscheduler(0));
		end_peer(winner);
		ASSERT_EQ(0, load_module());
	}
}

static int fail_nth;

static void fail_allocation(int nth)
{
	MUST(dprintf(fail_nth, "%d", nth) > 0);
}

/* Whether the nth was reached. */
static bool stop_failing(void)
{
	char left[16] = "";

	MUST(pread(fail_nth, left, sizeof(left) - 1, 0) > 0);
	fail_allocation(0);
	return !atoi(left);
}

#define DEBUGFS "/sys/kernel/debug/"

/* Slab and page allocations, and copies from and to user space. */
static bool can_inject_faults(void)
{
	fail_nth = open("/proc/thread-self/fail-nth", O_RDWR);
	return fail_nth >= 0 && write_text(DEBUGFS "failslab/ignore-gfp-wait", "0") &&
	       write_text(DEBUGFS "failslab/verbose", "0") &&
	       write_text(DEBUGFS "fail_page_alloc/ignore-gfp-wait", "0") &&
	       write_text(DEBUGFS "fail_page_alloc/min-order", "0") &&
	       write_text(DEBUGFS "fail_page_alloc/verbose", "0") &&
	       write_text(DEBUGFS "fail_usercopy/verbose", "0");
}

static int try_to_become_a_client(void)
{
	struct tmsched_attach attached = { 0 };

	slots = NULL;
	device = open(TMSCHED_DEVICE, O_RDWR);
	if (device < 0)
		return -errno;
	slots = mmap(NULL, MAPPING_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, device, 0);
	return slots == MAP_FAILED ? -errno : request(TMSCHED_IOC_ATTACH, &attached);
}

/* A fresh module each time, so that registering the hooks fails at every point too. */
TEST_F(unload, a_client_survives_the_failure_of_each_allocation)
{
	int refusals = 0;

	if (!can_inject_faults())
		SKIP(return, "needs a kernel with fault injection");
	for (int nth = 1, reached = true; reached; nth++) {
		int error;

		ASSERT_TRUE(EVENTUALLY(!unload_module()));
		ASSERT_EQ(0, load_module());
		fail_allocation(nth);
		error = try_to_become_a_client();
		reached = stop_failing();
		ASSERT_TRUE(!error || (reached && (error == -ENOMEM || error == -EFAULT)));
		refusals += !!error;
		if (error && device >= 0 && slots != MAP_FAILED)
			EXPECT_EQ(TMSCHED_STATE_RUNNING, LOAD(attach()->state));
		if (slots && slots != MAP_FAILED)
			munmap(slots, MAPPING_BYTES);
		close(device);
	}
	TH_LOG("%d refusals", refusals);
	EXPECT_GE(refusals, 15);
}

TEST_HARNESS_MAIN
