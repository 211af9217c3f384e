// SPDX-License-Identifier: GPL-2.0-only
/*
 * Idle states with depths. A CPU that halts takes the deepest state whose target residency its
 * last stay reached, and is held for that state's exit latency when it wakes. Both happen in the
 * tracepoint cpu_idle, so the halt itself stays the architecture's. An interrupt that wakes no
 * task pays for the exit but does not end the stay, or each tick would spoil the next choice.
 */
#include <linux/ktime.h>
#include <linux/moduleparam.h>
#include <linux/percpu.h>
#include <linux/sched.h>
#include <trace/events/power.h>

#include "dynamic.h"
#include "platform.h"

struct idle_state {
	unsigned int exit_us;
	unsigned int residency_us;
	unsigned int mw;
	unsigned int round_trip_nj;
};

enum { C1, C1E, C6, STATES };

/* Times: skx_cstates in the kernel's intel_idle.c. Power: Yahya et al., table 1. */
static struct idle_state states[STATES] = {
	[C1] = { .exit_us = 2, .residency_us = 2, .mw = 1440 },
	[C1E] = { .exit_us = 10, .residency_us = 20 },
	[C6] = { .exit_us = 133, .residency_us = 600, .mw = 100 },
};

static unsigned int idle_states = STATES;
module_param(idle_states, uint, 0444);
MODULE_PARM_DESC(idle_states, "With dynamic: how many of C1, C1E and C6 there are, 1 to 3");

static unsigned int c1e_mw;
module_param(c1e_mw, uint, 0444);
MODULE_PARM_DESC(c1e_mw, "With dynamic: C1E's power, 100 to 1440; by default C1's, scaled to 0.8 GHz");

struct stay {
	const struct idle_state *state;	/* NULL while the CPU runs */
	u64 since_ns;			/* 0 once it has a task to run */
	u64 last_ns;
};

static DEFINE_PER_CPU(struct stay, stays);

static void enter(struct stay *stay, unsigned int cpu)
{
	const struct idle_state *state = &states[idle_states - 1];
	u64 now = ktime_get_ns(), expected_ns;

	if (!stay->since_ns)
		stay->since_ns = now;
	expected_ns = max(stay->last_ns, now - stay->since_ns);
	while (state > states && expected_ns < state->residency_us * NSEC_PER_USEC)
		state--;
	stay->state = state;
	power_enter_idle(cpu, state->mw, state->round_trip_nj);
}

/* The exit is booked at the idle power, since the round trip's energy covers the rest. */
static void leave(struct stay *stay, unsigned int cpu)
{
	u64 woken_ns = ktime_get_ns();

	while (ktime_get_ns() - woken_ns < stay->state->exit_us * NSEC_PER_USEC)
		cpu_relax();
	if (need_resched()) {
		stay->last_ns = woken_ns - stay->since_ns;
		stay->since_ns = 0;
	}
	stay->state = NULL;
	power_leave_idle(cpu);
	clock_resume();
}

static void on_idle(void *unused, unsigned int event, unsigned int cpu)
{
	struct stay *stay = per_cpu_ptr(&stays, cpu);
	unsigned long flags;

	local_irq_save(flags);
	if (event != (unsigned int)PWR_EVENT_EXIT)
		enter(stay, cpu);
	else if (stay->state)
		leave(stay, cpu);
	local_irq_restore(flags);
}

/* A target residency is the stay at which a state costs as much as the one above it. */
static void derive_round_trips(void)
{
	unsigned int above_mw = power_busy_mw(MODEL_HIGHEST_KHZ), nj = 0;
	struct idle_state *state;

	for (state = states; state < states + STATES; state++) {
		nj += (above_mw - state->mw) * state->residency_us;
		state->round_trip_nj = nj;
		above_mw = state->mw;
	}
}

int idle_register(void)
{
	int error;

	if (!c1e_mw)
		c1e_mw = states[C1].mw * power_busy_mw(MODEL_LOWEST_KHZ) /
			 power_busy_mw(MODEL_HIGHEST_KHZ);
	if (!idle_states || idle_states > STATES || c1e_mw < states[C6].mw ||
	    c1e_mw > states[C1].mw) {
		pr_info("tmsched_platform: wrong parameter; modinfo lists the choices\n");
		return -EINVAL;
	}
	states[C1E].mw = c1e_mw;
	derive_round_trips();
	error = register_trace_cpu_idle(on_idle, NULL);
	if (!error)
		kick_all_cpus_sync();	/* a CPU that is halted already would count as busy */
	return error;
}

void idle_unregister(void)
{
	unregister_trace_cpu_idle(on_idle, NULL);
	tracepoint_synchronize_unregister();
}
