// SPDX-License-Identifier: GPL-2.0-only
#include <fcntl.h>
#include <grp.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <time.h>

#include "support.h"

int device = -1;
struct tmsched_slot *slots;

void give_up(const char *file, int line, const char *condition)
{
	dprintf(STDERR_FILENO, "# %s:%d: not true: %s (errno: %m; seed %s)\n", file, line,
		condition, getenv("TMSCHED_SEED") ?: "1");
	_exit(1);
}

void connect_module(void)
{
	device = open(TMSCHED_DEVICE, O_RDWR | O_CLOEXEC);
	MUST(device >= 0);
	slots = mmap(NULL, MAPPING_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, device, 0);
	MUST(slots != MAP_FAILED);
}

void disconnect_module(void)
{
	munmap(slots, MAPPING_BYTES);
	close(device);
}

int request(unsigned long command, void *argument)
{
	return ioctl(device, command, argument) ? -errno : 0;
}

struct tmsched_info module_info(void)
{
	struct tmsched_info info;

	MUST(!request(TMSCHED_IOC_INFO, &info));
	return info;
}

bool kernel_allows_grants(void)
{
	return module_info().supported & TMSCHED_ABILITY_SLICE;
}

struct tmsched_slot *attach(void)
{
	struct tmsched_attach attached = { 0 };

	MUST(!request(TMSCHED_IOC_ATTACH, &attached));
	return &slots[attached.slot];
}

int follow(unsigned long command, struct tmsched_slot *winner, uint64_t timeout_ns)
{
	struct tmsched_wait wait = { winner - slots, LOAD(winner->epoch), timeout_ns };

	return request(command, &wait);
}

void end_epoch(struct tmsched_slot *own)
{
	__atomic_add_fetch(&own->epoch, 1, __ATOMIC_SEQ_CST);
	if (!LOAD(own->waiters))
		return;
	STORE(own->waiters, 0);
	__atomic_add_fetch(&own->epoch, 1, __ATOMIC_SEQ_CST);
	request(TMSCHED_IOC_RELEASE, NULL);
}

void leave_section(struct tmsched_slot *own)
{
	STORE(own->section, 0);
	if (LOAD(own->granted))
		request(TMSCHED_IOC_END_GRANT, NULL);
}

int listed_threads(pid_t process)
{
	struct tmsched_thread_info entries[16];
	struct tmsched_list list = { (uintptr_t)entries, sizeof(entries[0]), 16, 0, 0, 0 };
	int count = 0;

	do {
		MUST(!request(TMSCHED_IOC_LIST, &list));
		for (unsigned int i = 0; i < list.count; i++)
			count += !process || entries[i].pid == (uint32_t)process;
	} while (list.count == list.capacity);
	return count;
}

static uint64_t read_clock(clockid_t clock)
{
	struct timespec time;

	MUST(!clock_gettime(clock, &time));
	return time.tv_sec * SECOND + time.tv_nsec;
}

uint64_t now_ns(void)
{
	return read_clock(CLOCK_MONOTONIC);
}

uint64_t cpu_time_ns(pid_t process)
{
	clockid_t clock;

	MUST(!clock_getcpuclockid(process, &clock));
	return read_clock(clock);
}

void spin_ns(uint64_t duration)
{
	for (uint64_t end = now_ns() + duration; now_ns() < end;)
		;
}

void sleep_ns(uint64_t duration)
{
	struct timespec time = { duration / SECOND, duration % SECOND };

	while (nanosleep(&time, &time))
		;
}

uint64_t seed_stream(uint64_t stream)
{
	return strtoull(getenv("TMSCHED_SEED") ?: "1", NULL, 0) * 1000003 + stream * 7919;
}

/* SplitMix64. */
uint64_t random_below(uint64_t *state, uint64_t bound)
{
	uint64_t bits = *state += 0x9e3779b97f4a7c15;

	bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
	return (bits ^ (bits >> 31)) % bound;
}

static cpu_set_t first_affinity;

static void __attribute__((constructor)) note_affinity(void)
{
	sched_getaffinity(0, sizeof(first_affinity), &first_affinity);
}

int allowed_cpu(int nth)
{
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &first_affinity) && !nth--)
			return cpu;
	return -1;
}

void pin(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	MUST(!sched_setaffinity(0, sizeof(set), &set));
}

void set_policy(pid_t thread, int policy, int priority)
{
	struct sched_param parameters = { priority };

	MUST(!sched_setscheduler(thread, policy, &parameters));
}

void drop_privileges(void)
{
	const struct rlimit none = { 0, 0 };

	MUST(!setrlimit(RLIMIT_NICE, &none) && !setrlimit(RLIMIT_RTPRIO, &none));
	MUST(!setgroups(0, NULL) && !setgid(NOBODY) && !setuid(NOBODY));
	prctl(PR_SET_PDEATHSIG, SIGKILL);	/* a change of user clears it */
}

pid_t spawn(void)
{
	pid_t parent = getpid(), child = fork();

	MUST(child >= 0);
	if (!child && (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent))
		_exit(1);
	return child;
}

pid_t spawn_hog(int cpu)
{
	pid_t child = spawn();

	if (!child) {
		close(device);
		pin(cpu);
		for (;;)
			;
	}
	return child;
}

int wait_for(pid_t child)
{
	int status;

	MUST(waitpid(child, &status, 0) == child);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void kill_child(pid_t child)
{
	kill(child, SIGKILL);
	MUST(wait_for(child) == 128 + SIGKILL);
}

pthread_t start_thread(void *(*body)(void *), void *argument)
{
	pthread_attr_t attributes;
	pthread_t thread;
	int error;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, 128 << 10);
	pthread_attr_setguardsize(&attributes, 0);
	/* The kernel refuses new threads while another is in execve(), which then ends the caller. */
	MUST(EVENTUALLY((error = pthread_create(&thread, &attributes, body, argument)) != EAGAIN));
	errno = error;
	MUST(!errno);
	pthread_attr_destroy(&attributes);
	return thread;
}

void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	MUST(memory != MAP_FAILED);
	return memory;
}

bool write_text(const char *path, const char *format, ...)
{
	int file = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);
	va_list arguments;
	bool written;

	if (file < 0)
		return false;
	va_start(arguments, format);
	written = vdprintf(file, format, arguments) >= 0;
	va_end(arguments);
	close(file);
	return written;
}

const char *read_text(const char *path)
{
	static char text[1 << 16];
	int file = open(path, O_RDONLY | O_CLOEXEC);
	size_t length = 0;
	ssize_t more;

	while ((more = read(file, text + length, sizeof(text) - 1 - length)) > 0)
		length += more;
	text[length] = 0;
	close(file);
	return text;
}

static const char *const cap_files[] = {
	PARAMETERS "max_threads", PARAMETERS "grant_us",
	PARAMETERS "max_wait_us", PARAMETERS "max_lease_us",
};

void save_caps(struct saved_caps *saved)
{
	for (int i = 0; i < 4; i++)
		snprintf(saved->values[i], sizeof(saved->values[i]), "%.15s",
			 read_text(cap_files[i]));
}

void restore_caps(const struct saved_caps *saved)
{
	for (int i = 0; i < 4; i++)
		MUST(write_text(cap_files[i], "%s", saved->values[i]));
}
