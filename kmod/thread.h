/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The record of an attached thread, and the tables in which it is found: a hash table by task for
 * the hooks, and an xarray by id for monitors. The mechanisms keep their state in the record, but
 * nothing here calls them: lifetime.c does that when a thread comes and goes.
 *
 * The slot is mapped writable in the process, so nothing read from it is trusted. The kernel keeps
 * its own copy of the fields that it writes there, and tmsched_publish() sets both.
 *
 * Both tables are read under RCU, and a record is freed only a grace period after it has left them.
 * Lock order: demotion.mutex, the client's lock, the hash table's lock.
 */
#ifndef TMSCHED_THREAD_H
#define TMSCHED_THREAD_H

#include <linux/hashtable.h>
#include <linux/sched.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "client.h"

/* The kernel's own copy of what the slot shows, since the process can overwrite that. */
struct tmsched_truth {
	u32 granted;
	u32 cpu;
	u32 state;
	u32 demoted;
	u32 demotions;
	u32 frequency_khz;
	u32 sequence;
	u64 switches;
	u64 preemptions;
	u64 grants;
	u64 expiries;
};

struct tmsched_frequency_thread {
	bool enrolled;	/* it has made the ioctl, so its slot's low_frequency counts */
};

struct tmsched_demotion {
	struct mutex mutex;	/* outside the client's lock */
	bool owed;		/* the thread is to get `policy` and `reset_on_fork` back */
	bool lowering;		/* it is changing its own policy, outside the mutex */
	unsigned int policy;
	bool reset_on_fork;
	struct delayed_work lease_work;
};

struct tmsched_thread {
	struct hlist_node table_link;
	struct task_struct *task;
	struct tmsched_slot *slot;	/* user input */
	struct tmsched_client *client;
	struct tmsched_truth truth;

	/* Touched only on the thread's CPU, with interrupts off. */
	s64 credit_ns;			/* extension time that it has earned */
	u64 credited_runtime;

	/* Under the client's lock. */
	bool retired;
	struct list_head sleepers;	/* threads that sleep until this one's epoch ends */
	struct list_head demotees;	/* threads that are demoted until then */
	struct list_head sleep_link;
	struct list_head demote_link;

	u32 index;			/* of its slot */
	u32 id;				/* in tmsched_all_threads */
	struct kref users;		/* one until RCU is done, and one for each sleeping user */
	struct work_struct retire_work;
	struct rcu_work free_work;
	struct tmsched_demotion demotion;
	struct tmsched_frequency_thread frequency;
};

/* Sets a field of the truth and shows it in the slot. */
#define tmsched_publish(thread, field, value)				\
	do {								\
		struct tmsched_thread *thread__ = (thread);		\
		typeof(thread__->truth.field) value__ = (value);	\
									\
		WRITE_ONCE(thread__->truth.field, value__);		\
		WRITE_ONCE(thread__->slot->field, value__);		\
	} while (0)

static inline void tmsched_publish_state(struct tmsched_thread *thread, u32 state)
{
	tmsched_publish(thread, state, state);
	WRITE_ONCE(thread->slot->on_cpu, state == TMSCHED_STATE_RUNNING);
}

/* FIFO, round-robin and deadline tasks, those that they boost, and the stopper. */
static inline bool tmsched_is_realtime(const struct task_struct *task)
{
	return READ_ONCE(task->prio) < MAX_RT_PRIO;
}

#define TMSCHED_TABLE_BITS 13
extern DECLARE_HASHTABLE(tmsched_thread_table, TMSCHED_TABLE_BITS);
extern struct xarray tmsched_all_threads;
extern struct workqueue_struct *tmsched_workqueue;

/* Call it, and use the result, under RCU or with preemption off. NULL if not attached. */
static inline struct tmsched_thread *tmsched_thread_of(const struct task_struct *task)
{
	struct tmsched_thread *thread;

	hash_for_each_possible_rcu(tmsched_thread_table, thread, table_link, (unsigned long)task)
		if (thread->task == task)
			return thread;
	return NULL;
}

/* The caller's thread if it is attached to this client. It lasts as long as the file is held. */
struct tmsched_thread *tmsched_thread_self(struct tmsched_client *client);

/*
 * A record for the calling task, or NULL. Until it is seated, it counts as retired for whoever finds
 * it in tmsched_all_threads. Its work items are for the caller to set up.
 */
struct tmsched_thread *tmsched_thread_create(struct tmsched_client *client, unsigned int index);
/* Zeroes the thread's slot, and lets the hooks find the record. */
void tmsched_thread_seat(struct tmsched_thread *thread);
/* Under the client's lock: marks it as retired, and tmsched_thread_of() stops finding it. */
void tmsched_thread_hide(struct tmsched_thread *thread);
void tmsched_thread_put(struct tmsched_thread *thread);

/* Calls `visit` on each thread of the client, which may retire meanwhile. `visit` may sleep. */
void tmsched_threads_visit(struct tmsched_client *client, void (*visit)(struct tmsched_thread *));

int tmsched_threads_init(void);
void tmsched_threads_exit(void);

#endif
