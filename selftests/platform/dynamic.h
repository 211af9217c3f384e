/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the parameter `dynamic` adds: a low frequency and an idle state cost time, and cores draw
 * the power of a server's. docs/energy.md has the sources. The delays are a few microseconds, so
 * they mean something only where the clock counts instructions (scripts/vm --icount).
 */
#ifndef TMSCHED_DYNAMIC_H
#define TMSCHED_DYNAMIC_H

#include <linux/types.h>

/* INTEL_CPUFREQ_TRANSITION_LATENCY in the kernel's intel_pstate.c. */
#define DYNAMIC_TRANSITION_US 20

extern bool model_dynamic;

/* The books. All of these may be called from any context but NMI. */
void power_init(void);
unsigned int power_busy_mw(unsigned int khz);
void power_set_khz(unsigned int cpu, unsigned int khz);
void power_enter_idle(unsigned int cpu, unsigned int mw, unsigned int round_trip_nj);
void power_leave_idle(unsigned int cpu);
u64 power_used_nj(void);

void clock_init(void);
void clock_exit(void);
/* The core runs at `khz` one transition later. Callers take turns for each CPU. */
void clock_request(unsigned int cpu, unsigned int khz);
/* For a CPU that leaves idle, with interrupts off. */
void clock_resume(void);

int idle_register(void);
void idle_unregister(void);

#endif
