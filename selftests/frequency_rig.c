// SPDX-License-Identifier: GPL-2.0-only
#include <fcntl.h>
#include <sys/syscall.h>

#include "frequency_rig.h"

#define CPUS "/sys/devices/system/cpu/"

const char *policy_file(int cpu, const char *name)
{
	static char path[128];

	snprintf(path, sizeof(path), CPUS "cpu%d/cpufreq/%s", cpu, name);
	return path;
}

unsigned int policy_number(int cpu, const char *name)
{
	return strtoul(read_text(policy_file(cpu, name)), NULL, 10);
}

/* A driver that takes no governor slows nothing under `performance`, which may be the default. */
static void select_governor(int cpu, const char *governor)
{
	if (!write_text(policy_file(cpu, "scaling_governor"), "%s", governor))
		write_text(policy_file(cpu, "scaling_governor"), "powersave");
}

void reload_platform(const char *parameters, const char *governor)
{
	int image = open("tmsched_platform.ko", O_RDONLY | O_CLOEXEC);

	MUST(image >= 0);
	MUST(!syscall(SYS_delete_module, "tmsched_platform", O_NONBLOCK) || errno == ENOENT);
	MUST(!syscall(SYS_finit_module, image, parameters, 0));
	close(image);
	for (int cpu = 0; cpu < sysconf(_SC_NPROCESSORS_CONF); cpu++)
		select_governor(cpu, governor);
}

static bool share_a_clock(int cpu, int other)
{
	return policy_number(cpu, "related_cpus") == policy_number(other, "related_cpus");
}

static unsigned int method_on(int cpu)
{
	struct tmsched_frequency answer = {};
	pid_t child = spawn();

	if (child)
		return wait_for(child);
	pin(cpu);
	connect_module();
	attach();
	MUST(!request(TMSCHED_IOC_FREQUENCY, &answer));
	_exit(answer.method);
}

const char *rig_open(struct rig *rig, unsigned int method, bool shared)
{
	static const char *const drivers[] = { NULL, "fast", "slow", "governorless" };
	char parameters[64];
	bool as_wanted;

	*rig = (struct rig){ .modelled = !access("/sys/module/tmsched_platform", F_OK),
			     .cpu = allowed_cpu(1), .other_cpu = allowed_cpu(0) };
	if (rig->cpu < 0)
		return "needs two CPUs";
	snprintf(rig->allowed, sizeof(rig->allowed), "%.1s", read_text(PARAMETERS "frequency"));
	snprintf(rig->governor, sizeof(rig->governor), "%.31s",
		 read_text(policy_file(rig->cpu, "scaling_governor")));
	if (!rig->governor[0])
		return "the machine has no cpufreq driver";

	set_cap(frequency, 1);
	if (rig->modelled) {
		snprintf(parameters, sizeof(parameters), "driver=%s cpus_per_policy=%d",
			 drivers[method], shared ? 2 : 1);
		reload_platform(parameters, "tmsched");
	} else {
		select_governor(rig->cpu, "tmsched");
	}
	rig->low_khz = policy_number(rig->cpu, "scaling_min_freq");
	rig->high_khz = policy_number(rig->cpu, "scaling_max_freq");
	pin(rig->other_cpu);

	as_wanted = method_on(rig->cpu) == method &&
		    share_a_clock(rig->cpu, rig->other_cpu) == shared;
	MUST(as_wanted || !rig->modelled);
	if (!as_wanted)
		return "the machine's cpufreq driver is of another kind";
	return rig->low_khz < rig->high_khz ? NULL : "the limits leave only one frequency";
}

void rig_close(const struct rig *rig)
{
	if (!rig->governor[0])
		return;
	set_online(rig->cpu, true);
	if (access(PARAMETERS, F_OK))
		MUST(!load_module());
	write_text(PARAMETERS "frequency", "%s", rig->allowed);
	if (rig->modelled) {
		reload_platform("", rig->governor);
		return;
	}
	write_text(policy_file(rig->cpu, "scaling_min_freq"), "%u", rig->low_khz);
	write_text(policy_file(rig->cpu, "scaling_max_freq"), "%u", rig->high_khz);
	write_text(policy_file(rig->cpu, "scaling_governor"), "%s", rig->governor);
}

/* Real hardware reports what it measured, which is never exactly what was asked for. */
static bool counts_as_slow(const struct rig *rig, unsigned int khz)
{
	return khz && khz < rig->low_khz + (rig->high_khz - rig->low_khz) / 8;
}

/* An idle core of real hardware may be at any frequency, so this looks from a busy one. */
bool rig_is_slow(const struct rig *rig)
{
	struct sampler *witness;
	bool slow;

	if (rig->modelled)
		return counts_as_slow(rig, policy_number(rig->cpu, "scaling_cur_freq"));
	witness = start_sampler(rig, rig->cpu, ORDER_STAND_BY);
	slow = slowness(witness) > 50;
	stop_sampler(witness);
	return slow;
}

static void obey(struct sampler *self, struct tmsched_slot *slot, enum order order)
{
	static uint64_t random = 1;

	switch (order) {
	case ORDER_STAND_BY:
		break;
	case ORDER_SLOW:
	case ORDER_FAST:
		STORE(slot->low_frequency, order == ORDER_SLOW);
		MUST(!request(TMSCHED_IOC_FREQUENCY, &self->answer));
		break;
	case ORDER_DETACH:
		MUST(!request(TMSCHED_IOC_DETACH, NULL));
		break;
	case ORDER_CLOSE:
		disconnect_module();
		break;
	case ORDER_FLICKER:
		STORE(slot->low_frequency, LOAD(slot->low_frequency) ? 0 : random_below(&random, ~0U));
		STORE(slot->frequency_khz, random_below(&random, ~0U));
		STORE(slot->cpu, random_below(&random, ~0U));
		MUST(!request(TMSCHED_IOC_FREQUENCY, &self->answer));
		break;
	}
}

static _Noreturn void sample(const struct rig *rig, struct sampler *self, int cpu)
{
	int file = open(policy_file(cpu, "scaling_cur_freq"), O_RDONLY);
	struct tmsched_slot *slot = NULL;

	pin(cpu);
	if (self->order != ORDER_STAND_BY)
		connect_module();
	drop_privileges();
	if (self->order != ORDER_STAND_BY)
		slot = attach();
	for (;;) {
		int order = LOAD(self->order);
		char text[16] = "";

		if (order != self->obeyed || order == ORDER_FLICKER)
			obey(self, slot, order);
		STORE(self->obeyed, order);
		/* This fails while the CPU is offline or the driver is gone. */
		if (pread(file, text, sizeof(text) - 1, 0) < 0)
			text[0] = 0;
		STORE(self->khz, strtoul(text, NULL, 10));
		STORE(self->slow_samples, self->slow_samples + counts_as_slow(rig, self->khz));
		STORE(self->samples, self->samples + 1);
		if (LOAD(self->gap_ns))
			spin_ns(LOAD(self->gap_ns));
	}
}

struct sampler *start_sampler(const struct rig *rig, int cpu, enum order order)
{
	struct sampler *sampler = shared_memory(sizeof(*sampler));
	pid_t child;

	sampler->order = order;
	sampler->obeyed = -1;
	child = spawn();
	if (!child)
		sample(rig, sampler, cpu);
	sampler->pid = child;
	MUST(EVENTUALLY(LOAD(sampler->samples)));
	return sampler;
}

void give_order(struct sampler *sampler, enum order order)
{
	STORE(sampler->order, order);
	MUST(EVENTUALLY(LOAD(sampler->obeyed) == (int)order));
}

void stop_sampler(struct sampler *sampler)
{
	kill_child(sampler->pid);
	munmap(sampler, sizeof(*sampler));
}

static void read_counts(struct sampler *sampler, uint64_t *all, uint64_t *slow)
{
	*slow = LOAD(sampler->slow_samples);
	*all = LOAD(sampler->samples);
}

void measure_slowness(struct sampler *first, struct sampler *second, uint64_t duration,
		      double percent[2])
{
	struct sampler *samplers[2] = { first, second ?: first };
	uint64_t all[2], slow[2], all_now, slow_now;

	for (int i = 0; i < 2; i++)
		read_counts(samplers[i], &all[i], &slow[i]);
	sleep_ns(duration);
	for (int i = 0; i < 2; i++) {
		MUST(EVENTUALLY(LOAD(samplers[i]->samples) > all[i] + 100));
		read_counts(samplers[i], &all_now, &slow_now);
		percent[i] = 100.0 * (slow_now - slow[i]) / (all_now - all[i]);
	}
}

double slowness(struct sampler *sampler)
{
	double percent[2];

	measure_slowness(sampler, NULL, 50 * MS, percent);
	return percent[0];
}
