// SPDX-License-Identifier: GPL-2.0-only
/* A 32-bit x86 client with no C library. It exits with the number of the step that failed. */
#include <tmsched/uapi.h>

enum { EXIT = 1, OPEN = 5, IOCTL = 54, OLD_MMAP = 90 };

static long call(long number, long first, long second, long third)
{
	long result;

	asm volatile("int $0x80" : "=a"(result)
		     : "a"(number), "b"(first), "c"(second), "d"(third) : "memory");
	return result;
}

static void step(int number, int succeeded)
{
	if (!succeeded)
		call(EXIT, number, 0, 0);
}

static struct tmsched_thread_info entry;
static struct tmsched_info info;
static struct tmsched_attach attached;
static struct tmsched_list list;
static struct tmsched_wait wait = { .timeout_ns = 1ULL << 40 };

void run(void)
{
	long device = call(OPEN, (long)TMSCHED_DEVICE, 2, 0);
	long mapping[] = { 0, 4096, 3, 1, device, 0 };
	struct tmsched_slot *slot = (void *)call(OLD_MMAP, (long)mapping, 0, 0);

	step(1, !call(IOCTL, device, TMSCHED_IOC_INFO, (long)&info));
	step(2, info.abi_version == TMSCHED_ABI_VERSION && info.supported & TMSCHED_ABILITY_STATE);
	step(3, !call(IOCTL, device, TMSCHED_IOC_ATTACH, (long)&attached));
	step(4, slot->state == TMSCHED_STATE_RUNNING);
	step(5, call(IOCTL, device, TMSCHED_IOC_WAIT, (long)&wait) == -35 /* EDEADLK */);

	slot->aborts = 3232;
	list.entries = (unsigned long)&entry;
	list.entry_size = sizeof(entry);
	list.capacity = 1;
	while (entry.slot.aborts != 3232)
		step(6, !call(IOCTL, device, TMSCHED_IOC_LIST, (long)&list) && list.count);
	step(7, !call(IOCTL, device, TMSCHED_IOC_DETACH, 0));
	call(EXIT, 0, 0, 0);
}
