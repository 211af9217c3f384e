/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A domain is a cpufreq policy that the module drives, as its governor (governor.c) or through
 * frequency QoS (qos.c). Each CPU votes for the task that it runs (vote.c), and the domain is at
 * its lowest frequency while one CPU wants that and no busy one objects.
 *
 * Speeding up is never delayed for a user task; slowing down waits until the last change is over. A
 * driver with fast switching is called at once, and any other from a kernel thread.
 *
 * A CPU publishes its vote with a release, and finds its domain under RCU. `lock` guards the
 * decision and the fields after it.
 */
#ifndef TMSCHED_FREQUENCY_DOMAIN_H
#define TMSCHED_FREQUENCY_DOMAIN_H

#include <linux/cpufreq.h>
#include <linux/hrtimer.h>
#include <linux/irq_work.h>
#include <linux/kthread.h>
#include <tmsched/uapi.h>

enum tmsched_wish {
	TMSCHED_WISH_FAST,
	TMSCHED_WISH_SLOW,
	TMSCHED_WISH_IDLE,
	/*
	 * A kernel thread, which gets speed only if it stays. Kernel threads carry out deferred
	 * changes, so otherwise each slow-down would itself call for a speed-up, without end.
	 */
	TMSCHED_WISH_BRIEF,
};

/* The wish is written only on its own CPU, with interrupts off. */
struct tmsched_vote {
	struct tmsched_domain __rcu *domain;
	enum tmsched_wish wish;
	ktime_t brief_since;
};

DECLARE_PER_CPU_ALIGNED(struct tmsched_vote, tmsched_votes);

struct tmsched_domain {
	/* Set by its owner before tmsched_domain_start(). */
	struct cpufreq_policy *policy;
	const struct cpumask *cpus;
	unsigned int method;		/* TMSCHED_FREQUENCY_* */
	struct kthread_worker *worker;	/* calls `apply`; neither is used with fast switching */
	int (*apply)(struct tmsched_domain *domain, unsigned int khz, bool slow);

	unsigned int transition_us;
	bool shared;

	raw_spinlock_t lock;		/* inside a runqueue's lock, so nothing under it may wake */
	bool running;
	bool slow;
	unsigned int low_khz;
	unsigned int high_khz;
	unsigned int sent_khz;
	ktime_t raised_at;
	ktime_t resend_at;		/* even if nothing has changed; or KTIME_MAX */
	unsigned int failures;		/* in a row */

	struct hrtimer timer;		/* for a decision that is due later */
	struct irq_work kick;
	struct kthread_work work;
};

static inline bool tmsched_has_domain(unsigned int cpu)
{
	return rcu_access_pointer(per_cpu(tmsched_votes, cpu).domain);
}

/* These sleep. A domain sends nothing until it has limits, and nothing once it is stopped. */
struct kthread_worker *tmsched_domain_create_worker(const char *suffix);
void tmsched_domain_start(struct tmsched_domain *domain);
void tmsched_domain_set_limits(struct tmsched_domain *domain, unsigned int low_khz,
			       unsigned int high_khz);
void tmsched_domain_stop(struct tmsched_domain *domain);

/* Counts the votes and acts. Interrupts are off; a fast domain needs one of its own CPUs. */
void tmsched_domain_update(struct tmsched_domain *domain);

#endif
