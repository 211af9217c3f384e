// SPDX-License-Identifier: GPL-2.0-only
/* Clients that get everything wrong. A fault in the kernel fails the whole run of a guest. */
#include <fcntl.h>
#include <sys/prctl.h>

#include "chaos.h"
#include "fixture.h"
#include "peer.h"
#include "scheduling.h"

CONNECTED_FIXTURE(misuse);

#define RESIZED(command, size) _IOC(_IOC_DIR(command), _IOC_TYPE(command), _IOC_NR(command), size)

/* A thread of this process sleeps in the module all the while, and must notice nothing. */
static bool leaves_a_bystander_alone(unsigned int habits)
{
	struct tmsched_slot *own = attach();
	struct peer *bystander = start_peer();
	struct scheduling before = scheduling_of(bystander->tid);
	struct chaos chaos;

	tell(bystander, sleep_behind, own);
	MUST(EVENTUALLY(LOAD(own->waiters)));
	set_cap(max_wait_us, 2000);
	chaos = start_chaos(habits, habits);
	MUST(takes_steps(chaos, 1000));
	end_chaos(chaos);
	return has_scheduling(bystander->tid, &before) && !LOAD(own->epoch) &&
	       (sem_trywait(&bystander->done) || bystander->result == -ETIMEDOUT);
}

TEST_F(misuse, random_bytes_in_the_page)
{
	EXPECT_TRUE(leaves_a_bystander_alone(SCRIBBLES));
}

TEST_F(misuse, random_and_truncated_ioctls)
{
	EXPECT_TRUE(leaves_a_bystander_alone(MISCALLS));
}

TEST_F(misuse, each_bad_argument_has_its_error)
{
	struct tmsched_list list = { 0, sizeof(struct tmsched_thread_info), 1, 0, 0, 0 };
	uint32_t words[16] = { 1 };

	EXPECT_EQ(-EINVAL, request(TMSCHED_IOC_ATTACH, words));
	EXPECT_EQ(-EINVAL, request(RESIZED(TMSCHED_IOC_INFO, 4), words));
	EXPECT_EQ(-EFAULT, request(TMSCHED_IOC_INFO, NULL));
	EXPECT_EQ(-ENOTTY, request(_IO('T', 0x44), NULL));
	attach();
	EXPECT_EQ(-ENOTTY, request(_IO(TMSCHED_IOC_TYPE, 0xff), NULL));
	EXPECT_EQ(-EINVAL, request(RESIZED(TMSCHED_IOC_WAIT, 15), words));
	EXPECT_EQ(-EFAULT, request(TMSCHED_IOC_LIST, &list));
	list.entry_size = 8;
	EXPECT_EQ(-EINVAL, request(TMSCHED_IOC_LIST, &list));
}

TEST_F(misuse, a_longer_argument_works_if_its_new_fields_are_zero)
{
	uint32_t words[16] = { [15] = 1 };

	EXPECT_EQ(-E2BIG, request(RESIZED(TMSCHED_IOC_ATTACH, sizeof(words)), words));
	EXPECT_EQ(0, request(RESIZED(TMSCHED_IOC_ATTACH, sizeof(words) - 4), words));
	EXPECT_EQ(0, request(RESIZED(TMSCHED_IOC_INFO, sizeof(words)), words));
	EXPECT_EQ(0, words[15]);
}

TEST_F(misuse, an_attach_whose_answer_cannot_be_written_is_undone)
{
	void *read_only = mmap(NULL, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	EXPECT_EQ(-EFAULT, request(TMSCHED_IOC_ATTACH, read_only));
	EXPECT_EQ(0, listed_threads(getpid()));
}

static bool can_read(const void *address)
{
	int ends[2];

	MUST(!pipe(ends));
	return write(ends[1], address, 1) == 1;
}

TEST_F(misuse, the_mapping_shows_nothing_but_zeroed_slots)
{
	const long page = sysconf(_SC_PAGESIZE);
	const char *bytes = (const char *)slots;

	EXPECT_FALSE(can_read(bytes));
	attach();
	for (long i = sizeof(*slots); i < page; i++)
		ASSERT_EQ(0, bytes[i]);
	EXPECT_FALSE(can_read(bytes + page));

	bytes = mremap(slots, MAPPING_BYTES, 2 * MAPPING_BYTES, MREMAP_MAYMOVE);
	ASSERT_NE(MAP_FAILED, bytes);
	EXPECT_TRUE(can_read(bytes));
	EXPECT_FALSE(can_read(bytes + MAPPING_BYTES));

	EXPECT_EQ(MAP_FAILED, mmap(NULL, page, PROT_READ, MAP_PRIVATE, device, 0));
	EXPECT_EQ(MAP_FAILED, mmap(NULL, page, PROT_READ | PROT_EXEC, MAP_SHARED, device, 0));
	EXPECT_EQ(MAP_FAILED, mmap(NULL, page, PROT_READ, MAP_SHARED, device, page));
	EXPECT_EQ(MAP_FAILED, mmap(NULL, MAPPING_BYTES + page, PROT_READ, MAP_SHARED, device, 0));
}

TEST_F(misuse, a_user_lists_only_their_own_threads)
{
	pid_t child;

	attach();
	child = spawn();
	if (!child) {
		connect_module();
		drop_privileges();
		attach();
		_exit(listed_threads(getppid()) != 0 || listed_threads(getpid()) != 1);
	}
	EXPECT_EQ(0, wait_for(child));
}

TEST_F(misuse, a_process_that_may_not_be_traced_is_not_listed)
{
	pid_t child;

	drop_privileges();
	attach();
	for (int dumpable = 0; dumpable < 2; dumpable++) {
		ASSERT_EQ(0, prctl(PR_SET_DUMPABLE, dumpable));
		child = spawn();
		if (!child)
			_exit(listed_threads(getppid()));
		EXPECT_EQ(dumpable, wait_for(child));
	}
}

TEST_F(misuse, a_32_bit_caller_has_the_same_interface)
{
	pid_t child = spawn();
	int code;

	if (!child) {
		execl("./caller32", "caller32", NULL);
		_exit(127);
	}
	code = wait_for(child);
	if (code == 127)
		SKIP(return, "this kernel runs no 32-bit x86 programs");
	EXPECT_EQ(0, code);
}

TEST_HARNESS_MAIN
