// SPDX-License-Identifier: GPL-2.0-only
/* Usage: soak SECONDS [COMMAND...]. Everything at once; the command is repeated beside it. */
#include <fcntl.h>
#include <sys/resource.h>

#include "chaos.h"
#include "machine.h"

#define CLIENTS 3

static uint64_t random_state;

static uint64_t below(uint64_t bound)
{
	return random_below(&random_state, bound);
}

static struct chaos start_any_chaos(void)
{
	unsigned int endings[] = { 0, 0, EXECS, CLOSES };
	struct chaos chaos = start_chaos(below(1 << 20), below(EXECS) | endings[below(4)]);

	if (below(2))
		join_group(chaos.pid);
	return chaos;
}

static void change_caps(void)
{
	set_cap(grant_us, below(8) ? 1 << below(14) : 0);
	set_cap(max_wait_us, below(8) ? 1 << below(17) : 0);
	set_cap(max_lease_us, below(8) ? 1 << below(17) : 0);
	set_cap(max_threads, below(8) ? 8192 : below(6));
}

static void disturb(struct chaos *client)
{
	switch (below(12)) {
	case 0:
		kill(client->pid, SIGSTOP);
		sleep_ns(below(20 * MS));
		kill(client->pid, SIGCONT);
		break;
	case 1:
		MUST(write_text(GROUP "cgroup.freeze", "1"));
		sleep_ns(below(50 * MS));
		MUST(write_text(GROUP "cgroup.freeze", "0"));
		break;
	case 2:
		MUST(write_text(GROUP "cpu.max", below(2) ? "max" : QUOTA));
		break;
	case 3:
		if (!below(3) && set_online(allowed_cpu(1), false)) {
			sleep_ns(below(100 * MS));
			MUST(set_online(allowed_cpu(1), true));
		}
		break;
	case 4:
		change_caps();
		break;
	case 5:
		set_policy(0, SCHED_FIFO, 1);
		for (int i = 0; i < 20; i++)
			sleep_ns(below(2 * MS));
		set_policy(0, SCHED_OTHER, 0);
		break;
	case 6:
		listed_threads(0);
		break;
	case 7:
		leave_governor();
		return_to_governor();
		break;
	default:
		end_chaos(*client);
		*client = start_any_chaos();
	}
}

/* Returns the number of disturbances. It lasts until the command has run once. */
static int run_round(char **command, uint64_t *steps)
{
	struct chaos clients[CLIENTS];
	pid_t program = *command ? spawn() : -1;
	int count = 0, status = 0;

	if (!program) {
		MUST(dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO) >= 0);
		MUST(!setpriority(PRIO_PROCESS, 0, -5));	/* or the crowd makes it time out */
		execvp(command[0], command);
		_exit(127);
	}
	connect_module();
	for (int i = 0; i < CLIENTS; i++)
		clients[i] = start_any_chaos();
	for (; count < 60 || (program > 0 && !waitpid(program, &status, WNOHANG)); count++) {
		struct chaos *client = &clients[below(CLIENTS)];

		sleep_ns(below(200 * MS));
		*steps += __atomic_exchange_n(client->steps, 0, __ATOMIC_RELAXED);
		disturb(client);
	}
	MUST(!status);
	for (int i = 0; i < CLIENTS; i++)
		end_chaos(clients[i]);
	disconnect_module();
	return count;
}

int main(int argc, char **argv)
{
	uint64_t seconds = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;
	uint64_t start = now_ns(), steps = 0;
	int disturbances = 0;

	if (!seconds || !module_file() || !make_group()) {
		fprintf(stderr, "usage, as root beside tmsched.ko: soak SECONDS [COMMAND...]\n");
		return 2;
	}
	random_state = seed_stream(0);
	for (int round = 1; now_ns() - start < seconds * SECOND; round++) {
		disturbances += run_round(argv + 2, &steps);
		leave_governor();
		MUST(EVENTUALLY(!unload_module()) && !load_module());
		return_to_governor();
		dprintf(STDOUT_FILENO, "%llu s: %d reloads, %d disturbances, %lu client steps\n",
			(now_ns() - start) / SECOND, round, disturbances, steps);
	}
	remove_group();
	return 0;
}
