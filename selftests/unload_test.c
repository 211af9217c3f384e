// SPDX-License-Identifier: GPL-2.0-only
/* Loading and unloading, and the failure of each allocation. These need the module's file. */
#include <fcntl.h>

#include "fixture.h"
#include "machine.h"
#include "peer.h"

#define EXPEDITED "/sys/kernel/rcu_expedited"

FIXTURE(unload) {
	int expedited;
};

FIXTURE_SETUP(unload)
{
	if (!module_file())
		SKIP(return, "TMSCHED_MODULE does not name tmsched.ko");
	leave_governor();
	self->expedited = atoi(read_text(EXPEDITED));
	write_text(EXPEDITED, "1");	/* each cycle waits for a dozen grace periods */
}

FIXTURE_TEARDOWN(unload)
{
	write_text(EXPEDITED, "%d", self->expedited);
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

/* A lease is running, threads wait to be freed, and the hooks linger. */
static void unload_with_work_pending(void)
{
	struct peer *winner;

	connect_module();
	winner = start_peer();
	STORE(attach()->section, 1);
	MUST(!follow(TMSCHED_IOC_DEMOTE, winner->slot, SECOND));
	disconnect_module();
	MUST(EVENTUALLY(!unload_module()));
	MUST(sched_getscheduler(0) == SCHED_OTHER);
	end_peer(winner);
}

/* Attaching the hooks patches the kernel's code, which takes an emulator most of the time. */
TEST_F(unload, two_hundred_times_and_every_tenth_with_work_pending)
{
	for (int cycle = 0; cycle < 200; cycle++) {
		if (cycle % 10)
			MUST(!unload_module());
		else
			unload_with_work_pending();
		ASSERT_EQ(0, load_module());
	}
}

static int fail_nth;

static void fail_allocation(int nth)
{
	MUST(dprintf(fail_nth, "%d", nth) > 0);
}

/* Whether the nth was reached. If not, it may be the copy that one of these calls makes. */
static bool stop_failing(void)
{
	char left[16] = "";
	bool reached = pread(fail_nth, left, sizeof(left) - 1, 0) > 0 && !atoi(left);

	MUST(write(fail_nth, "0", 1) == 1 || write(fail_nth, "0", 1) == 1);
	return reached;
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
			MUST(LOAD(attach()->state) == TMSCHED_STATE_RUNNING);
		if (slots && slots != MAP_FAILED)
			munmap(slots, MAPPING_BYTES);
		close(device);
	}
	TH_LOG("%d refusals", refusals);
	EXPECT_GE(refusals, 15);
}

TEST_HARNESS_MAIN
