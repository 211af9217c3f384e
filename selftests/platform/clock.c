// SPDX-License-Identifier: GPL-2.0-only
/*
 * Makes work take longer at a low frequency. A guest cannot change its clock, so a timer interrupt
 * stalls the CPU for the share 1 - f / 3.2 GHz of each period. A request takes effect one
 * transition after it was made; until then the core keeps its speed and its power.
 *
 * Only its own CPU touches a clock, with interrupts off. Other CPUs write `wanted_khz` and call it.
 */
#include <linux/hrtimer.h>
#include <linux/percpu.h>
#include <linux/smp.h>

#include "../../kmod/compat.h"
#include "dynamic.h"
#include "platform.h"

/* Shorter than a transition, and several times the cost of the interrupt. */
#define PERIOD_NS 16000
/* From arming the timer to the interrupted code, under --icount on 6.12. It is part of a stall. */
#define RETURN_NS 800

struct core_clock {
	struct hrtimer timer;
	call_single_data_t call;
	unsigned int wanted_khz;
	unsigned int coming_khz;
	unsigned int khz;
	ktime_t comes_at;
};

static DEFINE_PER_CPU(struct core_clock, clocks);

static s64 between_stalls_ns(unsigned int khz)
{
	return div_u64((u64)PERIOD_NS * khz, MODEL_HIGHEST_KHZ) + RETURN_NS;
}

static ktime_t change_due(const struct core_clock *clock)
{
	return clock->coming_khz != clock->khz ? clock->comes_at : KTIME_MAX;
}

/* KTIME_MAX if nothing is left to do. An idle CPU is not woken to be stalled. */
static ktime_t next_interrupt(const struct core_clock *clock, bool idle)
{
	if (idle || clock->khz == MODEL_HIGHEST_KHZ)
		return change_due(clock);
	return min(change_due(clock), ktime_add_ns(ktime_get(), between_stalls_ns(clock->khz)));
}

static void arm(struct core_clock *clock, bool idle)
{
	ktime_t next = next_interrupt(clock, idle);

	if (next != KTIME_MAX)
		hrtimer_start(&clock->timer, next, HRTIMER_MODE_ABS_PINNED_HARD);
}

static enum hrtimer_restart stall(struct hrtimer *timer)
{
	struct core_clock *clock = container_of(timer, struct core_clock, timer);
	ktime_t end = hrtimer_get_expires(timer) + PERIOD_NS - between_stalls_ns(clock->khz);

	/* The timer of a CPU that went offline fires on another. */
	if (clock != this_cpu_ptr(&clocks))
		return HRTIMER_NORESTART;
	end = min(end, change_due(clock));
	while (ktime_get() < end)
		cpu_relax();
	if (ktime_get() >= change_due(clock)) {
		clock->khz = clock->coming_khz;
		power_set_khz(smp_processor_id(), clock->khz);
	}
	arm(clock, is_idle_task(current));
	return HRTIMER_NORESTART;
}

static void begin_transition(void *unused)
{
	struct core_clock *clock = this_cpu_ptr(&clocks);
	unsigned int khz = READ_ONCE(clock->wanted_khz);

	if (khz == clock->coming_khz)
		return;
	clock->coming_khz = khz;
	clock->comes_at = ktime_add_us(ktime_get(), DYNAMIC_TRANSITION_US);
	/* A pending stall comes before the change does, and arms the timer for it. */
	if (!hrtimer_is_queued(&clock->timer))
		arm(clock, false);
}

void clock_request(unsigned int cpu, unsigned int khz)
{
	struct core_clock *clock = per_cpu_ptr(&clocks, cpu);

	WRITE_ONCE(clock->wanted_khz, khz);
	/* Pairs with the release of `call`: one that is still pending will see the new value. */
	smp_mb();
	smp_call_function_single_async(cpu, &clock->call);
}

void clock_resume(void)
{
	arm(this_cpu_ptr(&clocks), false);
}

void clock_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct core_clock *clock = per_cpu_ptr(&clocks, cpu);

		hrtimer_setup(&clock->timer, stall, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
		INIT_CSD(&clock->call, begin_transition, NULL);
		clock->coming_khz = MODEL_HIGHEST_KHZ;
		clock->khz = MODEL_HIGHEST_KHZ;
	}
}

/* After the driver and the idle states have gone, so that nothing starts a timer again. */
void clock_exit(void)
{
	unsigned int cpu;

	kick_all_cpus_sync();	/* behind any pending `call` */
	for_each_possible_cpu(cpu)
		hrtimer_cancel(&per_cpu_ptr(&clocks, cpu)->timer);
}
