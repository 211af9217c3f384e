// SPDX-License-Identifier: GPL-2.0-only
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "chaos.h"
#include "scheduling.h"

#define THREADS 6
#define NICE 1

static unsigned int habits;
static uint64_t *steps;

static void check_priority(void)
{
	struct scheduling now = scheduling_of(0);

	MUST(now.policy == SCHED_OTHER || now.policy == SCHED_IDLE);
	MUST(getpriority(PRIO_PROCESS, gettid()) == NICE);
}

static void scribble(uint64_t *random)
{
	uint64_t *words = (uint64_t *)slots;

	for (int i = 0; i < 64; i++)
		STORE(words[random_below(random, THREADS * sizeof(*slots) / sizeof(*words))],
		      random_below(random, UINT64_MAX) >> random_below(random, 64));
}

/* The argument ends at a page that is not there. No word of it is an address of ours. */
static void miscall(uint64_t *random, char *page_end)
{
	static const unsigned int sizes[] = { 0, 1, 4, 7, 8, 15, 16, 17, 32, 64, 4096, 16383 };
	unsigned int size = sizes[random_below(random, sizeof(sizes) / sizeof(*sizes))];
	uint32_t *words = (uint32_t *)page_end - 16;
	unsigned int command = _IOC(random_below(random, 4), TMSCHED_IOC_TYPE,
				    0x40 + random_below(random, 14), size);

	for (int i = 0; i < 16; i++)
		words[i] = random_below(random, 2) ? 0 :
			   random_below(random, random_below(random, 2) ? THREADS : 1 << 20);
	request(command, random_below(random, 8) ? words + random_below(random, 5) * 4 : NULL);
}

static void fork_and_check(void)
{
	pid_t child = spawn();

	if (!child) {
		MUST(scheduling_of(0).policy == SCHED_OTHER || habits & CLOSES);
		_exit(0);
	}
	MUST(!wait_for(child));
}

static struct tmsched_slot *attach_if_possible(struct tmsched_slot *otherwise)
{
	struct tmsched_attach attached = { 0 };

	return request(TMSCHED_IOC_ATTACH, &attached) ? otherwise : &slots[attached.slot];
}

/* Returns the thread's slot, which may be another by then. */
static struct tmsched_slot *take_a_step(struct tmsched_slot *own, uint64_t *random)
{
	struct tmsched_wait wait = { random_below(random, THREADS), 0, random_below(random, 3 * MS) };
	unsigned int choice = random_below(random, 32);

	if (own - slots < THREADS && own - slots >= 0)
		wait.epoch = LOAD(slots[wait.slot].epoch);
	if (choice < 12) {
		STORE(own->section, 1);
		spin_ns(random_below(random, choice ? 100 * US : 3 * MS));
		leave_section(own);
	} else if (choice < 18) {
		end_epoch(own);
	} else if (choice < 22) {
		request(TMSCHED_IOC_WAIT, &wait);
	} else if (choice < 26) {
		request(TMSCHED_IOC_DEMOTE, &wait);
	} else if (choice < 28) {
		struct tmsched_frequency answer;

		STORE(own->low_frequency, choice & 1);
		request(TMSCHED_IOC_FREQUENCY, &answer);
	} else if (choice < 30) {
		request(TMSCHED_IOC_DETACH, NULL);
		return attach_if_possible(own);
	} else if (choice == 30 && habits & FORKS) {
		fork_and_check();
	} else {
		check_priority();
	}
	return own;
}

/* Each thread hands over to a new one after a while, and exits attached. */
static void *misbehave(void *stream)
{
	static struct tmsched_slot stand_in;
	struct tmsched_slot *own = attach_if_possible(&stand_in);
	uint64_t random = seed_stream((uintptr_t)stream);
	char *pages = mmap(NULL, 2 * getpagesize(), PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	MUST(pages != MAP_FAILED && !mprotect(pages + getpagesize(), getpagesize(), PROT_NONE));
	for (uint64_t left = random_below(&random, 200); left; left--) {
		own = take_a_step(own, &random);
		if (habits & SCRIBBLES && own != &stand_in)
			scribble(&random);
		for (int i = 0; habits & MISCALLS && i < 16; i++)
			miscall(&random, pages + getpagesize());
		__atomic_add_fetch(steps, 1, __ATOMIC_RELAXED);
	}
	munmap(pages, 8192);
	pthread_detach(start_thread(misbehave, (char *)stream + THREADS));
	return NULL;
}

static void *become_sleep(void *unused)
{
	attach_if_possible(NULL);
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	execl("/bin/sleep", "sleep", "1000", NULL);
	_exit(1);
}

/* The threads still use the addresses, so plain memory takes the mapping's place. */
static void close_and_unmap(bool close_first)
{
	if (close_first)
		close(device);
	MUST(mmap(slots, MAPPING_BYTES, PROT_READ | PROT_WRITE,
		  MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == slots);
	if (!close_first)
		close(device);
}

static _Noreturn void be_chaotic(uint64_t stream)
{
	uint64_t random = seed_stream(stream);

	close(device);
	connect_module();
	MUST(!setpriority(PRIO_PROCESS, 0, NICE));
	drop_privileges();
	for (uintptr_t i = 0; i < THREADS; i++)
		pthread_detach(start_thread(misbehave, (void *)((stream << 20) + i)));

	sleep_ns(random_below(&random, 50 * MS));
	if (habits & EXECS)
		start_thread(become_sleep, NULL);
	if (habits & CLOSES)
		close_and_unmap(random_below(&random, 2));
	for (;;)
		pause();
}

struct chaos start_chaos(uint64_t stream, unsigned int wanted)
{
	struct chaos chaos = { .steps = shared_memory(sizeof(*chaos.steps)) };

	chaos.pid = spawn();
	if (!chaos.pid) {
		habits = wanted;
		steps = chaos.steps;
		be_chaotic(stream);
	}
	return chaos;
}

bool takes_steps(struct chaos chaos, uint64_t count)
{
	for (uint64_t goal = LOAD(*chaos.steps) + count, seen; (seen = LOAD(*chaos.steps)) < goal;)
		if (!EVENTUALLY(LOAD(*chaos.steps) > seen))
			return false;
	return true;
}

void end_chaos(struct chaos chaos)
{
	kill_child(chaos.pid);
	MUST(!listed_threads(chaos.pid));
	munmap(chaos.steps, sizeof(*chaos.steps));
}
