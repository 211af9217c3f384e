// SPDX-License-Identifier: GPL-2.0-only
/* A process that has closed its descriptor gets a new one for the slots that it has mapped. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/resource.h>

#include "fixture.h"
#include "peer.h"

CONNECTED_FIXTURE(reopen);

/* Asks through a descriptor of its own. Returns the new one, or a negative errno value. */
static int reopen_with(struct tmsched_reopen wanted)
{
	int door = open(TMSCHED_DEVICE, O_RDWR), result;

	MUST(door >= 0);
	result = ioctl(door, TMSCHED_IOC_REOPEN, &wanted);
	if (result < 0)
		result = -errno;
	close(door);
	return result;
}

static int reopen_at(const void *address)
{
	return reopen_with((struct tmsched_reopen){ .mapping = (uintptr_t)address });
}

TEST_F(reopen, old_threads_keep_their_slots_and_new_ones_get_the_next)
{
	struct tmsched_slot *own = attach();
	struct peer *peer;

	close(device);
	device = reopen_at(&slots[TMSCHED_MAX_SLOTS - 1]);
	ASSERT_GE(device, 0);
	EXPECT_EQ(FD_CLOEXEC, fcntl(device, F_GETFD));
	peer = start_peer();
	EXPECT_EQ(own + 1, peer->slot);
	tell(peer, sleep_behind, own);
	ASSERT_TRUE(EVENTUALLY(LOAD(own->waiters)));
	end_epoch(own);
	EXPECT_EQ(0, result_of(peer));
	EXPECT_EQ(0, request(TMSCHED_IOC_DETACH, NULL));
	EXPECT_EQ(1, listed_threads(getpid()));
}

TEST_F(reopen, the_new_descriptor_holds_the_connection_and_its_close_ends_it)
{
	int observer = open(TMSCHED_DEVICE, O_RDWR), again;

	attach();
	again = reopen_at(slots);
	ASSERT_GE(again, 0);
	disconnect_module();
	device = observer;
	EXPECT_EQ(1, listed_threads(getpid()));
	close(again);
	EXPECT_TRUE(EVENTUALLY(!listed_threads(getpid())));
}

TEST_F(reopen, only_a_mapping_of_slots_will_do)
{
	int program = open("/proc/self/exe", O_RDONLY);
	void *of_a_file = mmap(NULL, 4096, PROT_READ, MAP_SHARED, program, 0);
	uint64_t address = (uintptr_t)slots;

	ASSERT_NE(MAP_FAILED, of_a_file);
	EXPECT_EQ(-EINVAL, reopen_at(of_a_file));
	EXPECT_EQ(-EINVAL, reopen_at(&program));
	EXPECT_EQ(-EINVAL, reopen_at(NULL));
	EXPECT_EQ(-EINVAL, reopen_with((struct tmsched_reopen){ address, 1, 0 }));
	EXPECT_EQ(-EINVAL, reopen_with((struct tmsched_reopen){ address, 0, 1 }));
	EXPECT_EQ(-EFAULT, request(TMSCHED_IOC_REOPEN, NULL));
	munmap(slots, MAPPING_BYTES);
	EXPECT_EQ(-EINVAL, reopen_at(slots));
}

TEST_F(reopen, a_child_that_inherited_the_mapping_gets_nothing)
{
	pid_t child;

	ASSERT_EQ(0, madvise(slots, MAPPING_BYTES, MADV_DOFORK));
	child = spawn();
	if (!child)
		_exit(reopen_at(slots) != -EPERM);
	EXPECT_EQ(0, wait_for(child));
}

TEST_F(reopen, a_full_descriptor_table_leaks_no_reference)
{
	struct tmsched_reopen wanted = { .mapping = (uintptr_t)slots };
	int observer = open(TMSCHED_DEVICE, O_RDWR);
	struct rlimit none = { 0, 0 };

	attach();
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &none));
	EXPECT_EQ(-EMFILE, request(TMSCHED_IOC_REOPEN, &wanted));
	disconnect_module();
	device = observer;
	EXPECT_TRUE(EVENTUALLY(!listed_threads(getpid())));
}

TEST_HARNESS_MAIN
