/* SPDX-License-Identifier: GPL-2.0-only */
/* What the selftests share: a connection to the module, time, processes and files. */
#ifndef TMSCHED_SELFTESTS_SUPPORT_H
#define TMSCHED_SELFTESTS_SUPPORT_H

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <tmsched/uapi.h>
#include <unistd.h>

#define US 1000ULL
#define MS (1000 * US)
#define SECOND (1000 * MS)
#define MAPPING_BYTES (sizeof(struct tmsched_slot) * TMSCHED_MAX_SLOTS)
#define NOBODY 65534

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_SEQ_CST)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_SEQ_CST)

/* For any thread or child, where the harness's assertions do not work: ends the process. */
#define MUST(condition) ((condition) ? (void)0 : give_up(__FILE__, __LINE__, #condition))
_Noreturn void give_up(const char *file, int line, const char *condition);

/* Whether the condition came true within a generous time. */
#define EVENTUALLY(condition) ({					\
	uint64_t deadline__ = now_ns() + 30 * SECOND;			\
	bool true__;							\
									\
	while (!(true__ = (condition)) && now_ns() < deadline__)	\
		sleep_ns(MS);						\
	true__;								\
})

/*
 * For a measurement that a busy host can spoil: whether most of `samples` pass, an odd number. It
 * stops once that is decided. EVENTUALLY is for states only, since one lucky sample would satisfy it.
 */
#define MOST_OF(samples, condition) ({					\
	int needed__ = (samples) / 2 + 1, passed__ = 0, failed__ = 0;	\
									\
	while (passed__ < needed__ && failed__ < needed__)		\
		++*((condition) ? &passed__ : &failed__);		\
	if (failed__)							\
		dprintf(STDOUT_FILENO, "# %d of %d samples failed\n",	\
			failed__, passed__ + failed__);			\
	passed__ == needed__;						\
})

/* Spins until the condition holds, and ends the process if that takes a minute. */
#define SPIN_UNTIL(condition)						\
	for (uint64_t end__ = now_ns() + 60 * SECOND; !(condition);)	\
		MUST(now_ns() < end__)

extern int device;
extern struct tmsched_slot *slots;

void connect_module(void);
void disconnect_module(void);
/* An ioctl on `device`: 0 or a negative errno value. */
int request(unsigned long command, void *argument);
struct tmsched_info module_info(void);
bool kernel_allows_grants(void);
struct tmsched_slot *attach(void);
/* TMSCHED_IOC_WAIT or _DEMOTE on the winner's current epoch. */
int follow(unsigned long command, struct tmsched_slot *winner, uint64_t timeout_ns);
void end_epoch(struct tmsched_slot *own);
void leave_section(struct tmsched_slot *own);
/* How many attached threads the caller can see in that process, or in all for 0. */
int listed_threads(pid_t process);

uint64_t now_ns(void);
uint64_t cpu_time_ns(pid_t process);
void spin_ns(uint64_t duration);
void sleep_ns(uint64_t duration);

/* Seeded by TMSCHED_SEED, or by 1. Each stream has numbers of its own. */
uint64_t seed_stream(uint64_t stream);
uint64_t random_below(uint64_t *state, uint64_t bound);

/* The nth of the CPUs that the program started with, or -1. */
int allowed_cpu(int nth);
void pin(int cpu);
void set_policy(pid_t thread, int policy, int priority);
/* Becomes NOBODY, with no right to raise a priority. */
void drop_privileges(void);

/* Like fork(), but the child dies with the calling thread. */
pid_t spawn(void);
pid_t spawn_hog(int cpu);
void kill_child(pid_t child);
/* The exit code, or 128 and the signal. */
int wait_for(pid_t child);
pthread_t start_thread(void *(*body)(void *), void *argument);
void *shared_memory(size_t size);

bool write_text(const char *path, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The file's start, in a buffer that the next call reuses; empty if it cannot be read. */
const char *read_text(const char *path);

#define PARAMETERS "/sys/module/tmsched/parameters/"
#define set_cap(name, value) MUST(write_text(PARAMETERS #name, "%u", (unsigned int)(value)))

struct saved_caps {
	char values[4][16];
};

void save_caps(struct saved_caps *saved);
void restore_caps(const struct saved_caps *saved);

#endif
