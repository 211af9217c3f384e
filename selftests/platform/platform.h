/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A virtual platform for guests: a cpufreq driver and powercap zones, registered with the real
 * frameworks. It keeps the books from which its energy is modelled, and changes no timing unless
 * the parameter `dynamic` is set (dynamic.h).
 */
#ifndef TMSCHED_PLATFORM_H
#define TMSCHED_PLATFORM_H

#include <linux/cpumask.h>

#define MODEL_LOWEST_KHZ 800000
#define MODEL_HIGHEST_KHZ 3200000
#define MODEL_STEP_KHZ 400000

enum model_part { MODEL_PACKAGE, MODEL_CORES, MODEL_DRAM, MODEL_PLATFORM, MODEL_PARTS };

int model_init(void);
void model_exit(void);

/* From any context but NMI. */
void model_set_khz(const struct cpumask *cpus, unsigned int khz);
unsigned int model_khz(unsigned int cpu);

/* Since loading; never decreases. */
u64 model_used_uj(enum model_part part);
u64 model_highest_uw(enum model_part part);

int model_driver_register(void);
void model_driver_unregister(void);
int model_thermal_register(void);
void model_thermal_unregister(void);

/* Debian's arm64 kernels have no powercap. */
#ifdef CONFIG_POWERCAP
int model_zones_register(void);
void model_zones_unregister(void);
#else
static inline int model_zones_register(void) { return 0; }
static inline void model_zones_unregister(void) { }
#endif

#endif
