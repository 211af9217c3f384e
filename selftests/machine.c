// SPDX-License-Identifier: GPL-2.0-only
#include <fcntl.h>
#include <glob.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "machine.h"

bool make_group(void)
{
	return write_text("/sys/fs/cgroup/cgroup.subtree_control", "+cpu +memory") &&
	       (!mkdir(GROUP, 0755) || errno == EEXIST);
}

void join_group(pid_t process)
{
	MUST(write_text(GROUP "cgroup.procs", "%d", process));
}

void set_frozen(bool frozen)
{
	MUST(write_text(GROUP "cgroup.freeze", "%d", frozen));
	MUST(EVENTUALLY(strstr(read_text(GROUP "cgroup.events"), frozen ? "frozen 1" : "frozen 0")));
}

void remove_group(void)
{
	write_text(GROUP "cgroup.kill", "1");	/* a frozen child outlives its parent */
	MUST(EVENTUALLY(!rmdir(GROUP)));
}

bool set_online(int cpu, bool online)
{
	char path[64];

	snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%d/online", cpu);
	return write_text(path, "%d", online);
}

const char *module_file(void)
{
	const char *path = getenv("TMSCHED_MODULE") ?: "tmsched.ko";

	return access(path, R_OK) ? NULL : path;
}

static glob_t governors;

void leave_governor(void)
{
	glob("/sys/devices/system/cpu/cpufreq/policy*/scaling_governor", 0, NULL, &governors);
	for (size_t i = 0; i < governors.gl_pathc; i++) {
		if (strcmp(read_text(governors.gl_pathv[i]), "tmsched\n"))
			governors.gl_pathv[i][0] = 0;
		else
			MUST(write_text(governors.gl_pathv[i], "performance"));
	}
}

void return_to_governor(void)
{
	for (size_t i = 0; i < governors.gl_pathc; i++)
		MUST(!governors.gl_pathv[i][0] || write_text(governors.gl_pathv[i], "tmsched"));
	globfree(&governors);
}

int load_module(void)
{
	int file = open(module_file(), O_RDONLY | O_CLOEXEC);
	int error = syscall(SYS_finit_module, file, "", 0) ? -errno : 0;

	close(file);
	return error;
}

int unload_module(void)
{
	return syscall(SYS_delete_module, "tmsched", O_NONBLOCK) ? -errno : 0;
}
