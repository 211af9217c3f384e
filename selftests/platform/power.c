// SPDX-License-Identifier: GPL-2.0-only
/* The energy of the dynamic model's cores, booked at each change of frequency or idle state. */
#include <linux/ktime.h>
#include <linux/math64.h>
#include <linux/percpu.h>
#include <linux/spinlock.h>

#include "dynamic.h"
#include "platform.h"

/* A busy Skylake server core: Yahya et al., table 1. */
#define HIGHEST_MW 4000

/*
 * A Xeon's power at each step from 0.8 to 3.2 GHz, in thousandths of that at 4 GHz: Bonnichsen,
 * table 3.2. It ends at 1.4 GHz, so the first two continue the line through 1.6 and 1.4 GHz.
 */
static const unsigned int curve[] = { 175, 231, 287, 351, 428, 525, 621 };

struct books {
	raw_spinlock_t lock;
	unsigned int busy_mw;
	unsigned int idle_mw;
	bool idle;
	u64 settled_ns;
	u64 used_nj;
};

static DEFINE_PER_CPU(struct books, all_books);

unsigned int power_busy_mw(unsigned int khz)
{
	unsigned int step;

	khz = clamp_t(unsigned int, khz, MODEL_LOWEST_KHZ, MODEL_HIGHEST_KHZ);
	step = (khz - MODEL_LOWEST_KHZ) / MODEL_STEP_KHZ;
	return HIGHEST_MW * curve[step] / curve[ARRAY_SIZE(curve) - 1];
}

static void settle(struct books *books, unsigned int cpu)
{
	unsigned int mw = books->idle ? books->idle_mw : books->busy_mw;
	u64 now = ktime_get_ns();

	if (cpu_online(cpu))
		books->used_nj += div_u64((now - books->settled_ns) * mw, 1000);
	books->settled_ns = now;
}

void power_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct books *books = per_cpu_ptr(&all_books, cpu);

		raw_spin_lock_init(&books->lock);
		books->busy_mw = HIGHEST_MW;
		books->settled_ns = ktime_get_ns();
	}
}

void power_set_khz(unsigned int cpu, unsigned int khz)
{
	struct books *books = per_cpu_ptr(&all_books, cpu);
	unsigned long flags;

	raw_spin_lock_irqsave(&books->lock, flags);
	settle(books, cpu);
	books->busy_mw = power_busy_mw(khz);
	raw_spin_unlock_irqrestore(&books->lock, flags);
}

void power_enter_idle(unsigned int cpu, unsigned int mw, unsigned int round_trip_nj)
{
	struct books *books = per_cpu_ptr(&all_books, cpu);
	unsigned long flags;

	raw_spin_lock_irqsave(&books->lock, flags);
	settle(books, cpu);
	books->idle = true;
	books->idle_mw = mw;
	books->used_nj += round_trip_nj;
	raw_spin_unlock_irqrestore(&books->lock, flags);
}

void power_leave_idle(unsigned int cpu)
{
	struct books *books = per_cpu_ptr(&all_books, cpu);
	unsigned long flags;

	raw_spin_lock_irqsave(&books->lock, flags);
	settle(books, cpu);
	books->idle = false;
	raw_spin_unlock_irqrestore(&books->lock, flags);
}

u64 power_used_nj(void)
{
	unsigned long flags;
	unsigned int cpu;
	u64 nj = 0;

	for_each_possible_cpu(cpu) {
		struct books *books = per_cpu_ptr(&all_books, cpu);

		raw_spin_lock_irqsave(&books->lock, flags);
		settle(books, cpu);
		nj += books->used_nj;
		raw_spin_unlock_irqrestore(&books->lock, flags);
	}
	return nj;
}
