// SPDX-License-Identifier: GPL-2.0-only
/*
 * A busy core draws 0.5 W + 8 W * (f / 3.2 GHz)^3, an idle one 0.25 W, an offline one nothing. The
 * package adds 3 W to its cores, memory draws 1 W, and the platform adds 2 W to both. These
 * are round numbers for tests. With `dynamic`, the cores' energy comes from power.c instead.
 */
#include <linux/kernel_stat.h>
#include <linux/math64.h>
#include <linux/moduleparam.h>
#include <linux/percpu.h>
#include <linux/spinlock.h>
#include <linux/tick.h>
#include <linux/timekeeping.h>

#include "dynamic.h"
#include "platform.h"

#define BUSY_BASE_MW 500
#define BUSY_SCALED_MW 8000
#define IDLE_MW 250

bool model_dynamic;
module_param_named(dynamic, model_dynamic, bool, 0444);
MODULE_PARM_DESC(dynamic, "Low frequencies and idle states cost time; for scripts/vm --icount");

static const unsigned int constant_mw[MODEL_PARTS] = {
	[MODEL_PACKAGE] = 3000,
	[MODEL_DRAM] = 1000,
	[MODEL_PLATFORM] = 3000 + 1000 + 2000,
};

/* The books of one CPU. They have a lock each, as real cores do not wait for one another. */
struct core {
	raw_spinlock_t lock;
	unsigned int khz;
	u64 settled_us;
	u64 idle_us;
	u64 used_nj;
};

static DEFINE_PER_CPU(struct core, cores);
static u64 loaded_us;

static u64 now_us(void)
{
	return ktime_to_us(ktime_get());
}

/* Without a tickless kernel both are -1, and the CPU always counts as busy. */
static u64 idle_us(unsigned int cpu)
{
	return get_cpu_idle_time_us(cpu, NULL) + get_cpu_iowait_time_us(cpu, NULL);
}

static u64 busy_mw(unsigned int khz)
{
	u64 mhz = khz / 1000, top = MODEL_HIGHEST_KHZ / 1000;

	return BUSY_BASE_MW + div64_u64(BUSY_SCALED_MW * mhz * mhz * mhz, top * top * top);
}

/* Books the time since the last call. Another CPU's idle time is a racy read, hence the clamp. */
static void settle(struct core *core, unsigned int cpu)
{
	u64 now = now_us(), idle = idle_us(cpu);
	s64 elapsed = now - core->settled_us;
	s64 rested = clamp_t(s64, idle - core->idle_us, 0, elapsed);

	if (cpu_online(cpu))
		core->used_nj += rested * IDLE_MW + (elapsed - rested) * busy_mw(core->khz);
	core->settled_us = now;
	core->idle_us = idle;
}

int model_init(void)
{
	unsigned int cpu;

	loaded_us = now_us();
	for_each_possible_cpu(cpu) {
		struct core *core = per_cpu_ptr(&cores, cpu);

		raw_spin_lock_init(&core->lock);
		core->khz = MODEL_HIGHEST_KHZ;
		core->settled_us = loaded_us;
		core->idle_us = idle_us(cpu);
	}
	if (!model_dynamic)
		return 0;
	power_init();
	clock_init();
	return idle_register();
}

void model_exit(void)
{
	if (!model_dynamic)
		return;
	idle_unregister();
	clock_exit();
}

void model_set_khz(const struct cpumask *cpus, unsigned int khz)
{
	unsigned long flags;
	unsigned int cpu;

	for_each_cpu(cpu, cpus) {
		struct core *core = per_cpu_ptr(&cores, cpu);

		raw_spin_lock_irqsave(&core->lock, flags);
		settle(core, cpu);
		WRITE_ONCE(core->khz, khz);
		raw_spin_unlock_irqrestore(&core->lock, flags);
		if (model_dynamic)
			clock_request(cpu, khz);
	}
}

unsigned int model_khz(unsigned int cpu)
{
	return READ_ONCE(per_cpu(cores, cpu).khz);
}

static u64 cores_used_nj(void)
{
	unsigned long flags;
	unsigned int cpu;
	u64 nj = 0;

	if (model_dynamic)
		return power_used_nj();
	for_each_possible_cpu(cpu) {
		struct core *core = per_cpu_ptr(&cores, cpu);

		raw_spin_lock_irqsave(&core->lock, flags);
		settle(core, cpu);
		nj += core->used_nj;
		raw_spin_unlock_irqrestore(&core->lock, flags);
	}
	return nj;
}

u64 model_used_uj(enum model_part part)
{
	u64 nj = part == MODEL_DRAM ? 0 : cores_used_nj();

	return div_u64(nj + (now_us() - loaded_us) * constant_mw[part], 1000);
}

u64 model_highest_uw(enum model_part part)
{
	u64 mw = part == MODEL_DRAM ? 0 : num_possible_cpus() * busy_mw(MODEL_HIGHEST_KHZ);

	return (mw + constant_mw[part]) * 1000;
}
