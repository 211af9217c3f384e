// SPDX-License-Identifier: GPL-2.0-only
/*
 * EEVDF puts a task's virtual deadline one slice ahead, scaled by its weight, and no tick preempts
 * the task before that. Linux 6.12 keeps the deadline when the weight changes, so after SCHED_IDLE
 * it is up to 341 slices away. A task in that state is rescheduled at every timer interrupt, and
 * loses the CPU once it has had its share. The scheduler's state is only read.
 *
 * The table holds the tasks that this module has restored, and no others. It is apart from the
 * table of attached threads, so that detaching, closing or exec does not get round it.
 */
#include <linux/hashtable.h>
#include <linux/sched/stat.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "compat.h"
#include "demotion/deadline.h"
#include "thread.h"

/* Our choice: a deadline more slices away is too far, and watches are swept this often. */
#define MOST_SLICES 2
#define SWEEP_JIFFIES (HZ / 2)

struct watch {
	struct hlist_node link;
	struct task_struct *task;	/* holds a reference */
	bool far;			/* its deadline, as last seen; true until it is seen */
	struct rcu_head rcu;
};

static DEFINE_HASHTABLE(watches, 8);
static DEFINE_SPINLOCK(watches_lock);	/* for writers; the interrupt reads under RCU */

static struct watch *watch_of(const struct task_struct *task)
{
	struct watch *watch;

	hash_for_each_possible_rcu(watches, watch, link, (unsigned long)task,
				   lockdep_is_held(&watches_lock))
		if (watch->task == task)
			return watch;
	return NULL;
}

/* A task that sleeps gets a new deadline when it wakes, and one that has exited needs none. */
static bool is_needed(const struct watch *watch)
{
	return READ_ONCE(watch->far) && READ_ONCE(watch->task->on_rq);
}

static void drop_watches(bool all)
{
	struct hlist_node *next;
	struct watch *watch;
	unsigned int bucket;

	spin_lock(&watches_lock);
	hash_for_each_safe(watches, bucket, next, watch, link) {
		if (!all && is_needed(watch))
			continue;
		hash_del_rcu(&watch->link);
		put_task_struct(watch->task);	/* readers only compare the pointer */
		kfree_rcu(watch, rcu);
	}
	spin_unlock(&watches_lock);
}

static void sweep(struct work_struct *work)
{
	drop_watches(false);
	if (tmsched_deadline_is_watching())
		queue_delayed_work(system_power_efficient_wq, to_delayed_work(work), SWEEP_JIFFIES);
}

static DECLARE_DELAYED_WORK(sweep_work, sweep);

void tmsched_deadline_watch(struct task_struct *task)
{
	struct watch *watch, *spare;

	if (!TMSCHED_EEVDF)
		return;
	/* Restoring cannot fail, and there is at most one of these for each task. */
	spare = kzalloc(sizeof(*spare), GFP_KERNEL | __GFP_NOFAIL);

	spin_lock(&watches_lock);
	watch = watch_of(task);
	if (!watch) {
		swap(watch, spare);
		watch->task = get_task_struct(task);
		hash_add_rcu(watches, &watch->link, (unsigned long)task);
	}
	WRITE_ONCE(watch->far, true);
	spin_unlock(&watches_lock);

	kfree(spare);
	queue_delayed_work(system_power_efficient_wq, &sweep_work, SWEEP_JIFFIES);
}

void tmsched_deadline_interrupt(void)
{
	struct watch *watch = TMSCHED_EEVDF ? watch_of(current) : NULL;
	bool far;

	if (!watch)
		return;
	far = !tmsched_is_realtime(current) && tmsched_slices_to_deadline(current) > MOST_SLICES;
	WRITE_ONCE(watch->far, far);
	if (far && !single_task_running())
		tmsched_request_resched();
}

bool tmsched_deadline_is_watching(void)
{
	return !hash_empty(watches);
}

/* No thread is left to be restored. */
void tmsched_deadline_exit(void)
{
	cancel_delayed_work_sync(&sweep_work);
	drop_watches(true);
}
