/* SPDX-License-Identifier: GPL-2.0-only */
/* What an administrator does to a machine while clients run. */
#ifndef TMSCHED_SELFTESTS_MACHINE_H
#define TMSCHED_SELFTESTS_MACHINE_H

#include "support.h"

#define GROUP "/sys/fs/cgroup/tmsched-selftest/"

/*
 * For cpu.max. A slow guest overruns a short period; the kernel says so while it holds the group's
 * lock, and lockdep reports that printk.
 */
#define QUOTA "20000 100000"

/* A cgroup with the cpu and memory controllers; false without cgroup v2. */
bool make_group(void);
void join_group(pid_t process);
void set_frozen(bool frozen);
void remove_group(void);

/* False if that CPU cannot be plugged. */
bool set_online(int cpu, bool online);

/* The file in TMSCHED_MODULE, or tmsched.ko in the working directory; NULL if there is none. */
const char *module_file(void);
/* A selected governor pins its module: these put another in its place, and put it back. */
void leave_governor(void);
void return_to_governor(void);
/* Both return 0 or a negative errno value. */
int load_module(void);
int unload_module(void);

#endif
