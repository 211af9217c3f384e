// SPDX-License-Identifier: GPL-2.0-only
/*
 * selftests/models/wait.pml models this protocol together with the library's half.
 *
 * A waiter does not hand its CPU to a preempted winner: in emulated guests, yield_to() measured no
 * faster than sleeping.
 */
#include <linux/hrtimer.h>
#include <linux/sched/signal.h>

#include "caps.h"
#include "demotion/demote.h"
#include "wait.h"
#include "winner.h"

static int sleep_while_linked(struct tmsched_thread *self, ktime_t deadline)
{
	int result = 0;

	for (;;) {
		set_current_state(TASK_INTERRUPTIBLE);
		if (result || list_empty_careful(&self->sleep_link))
			break;
		if (signal_pending(current))
			result = -EINTR;
		else if (!schedule_hrtimeout_range(&deadline, current->timer_slack_ns,
						   HRTIMER_MODE_ABS))
			result = -ETIMEDOUT;
	}
	__set_current_state(TASK_RUNNING);
	return result;
}

int tmsched_sleep(struct tmsched_thread *self, const struct tmsched_wait *wait)
{
	u64 longest = (u64)READ_ONCE(tmsched_max_wait_us) * NSEC_PER_USEC;
	struct tmsched_client *client = self->client;
	struct tmsched_thread *winner;
	int result;

	if (!longest)
		return -EOPNOTSUPP;

	raw_spin_lock(&client->lock);
	winner = tmsched_mark_winner(self, wait);
	if (!IS_ERR(winner))
		list_add_tail(&self->sleep_link, &winner->sleepers);
	raw_spin_unlock(&client->lock);
	if (IS_ERR(winner))
		return PTR_ERR(winner) == -EALREADY ? 0 : PTR_ERR(winner);

	result = sleep_while_linked(self, ktime_add_ns(ktime_get(), min(wait->timeout_ns, longest)));
	if (result) {
		raw_spin_lock(&client->lock);
		list_del_init(&self->sleep_link);
		raw_spin_unlock(&client->lock);
	}
	return result;
}

/* The lock keeps a sleeper that wakes by itself from being freed under us. */
static void wake_locked(struct tmsched_thread *sleeper)
{
	list_del_init_careful(&sleeper->sleep_link);
	wake_up_process(sleeper->task);
}

/* Under the lock. A thread on a list has not retired, so a reference can be had. */
static struct tmsched_thread *take_first(struct list_head *demotees)
{
	struct tmsched_thread *first = list_first_entry(demotees, typeof(*first), demote_link);

	list_del_init(&first->demote_link);
	kref_get(&first->users);
	return first;
}

void tmsched_release_followers(struct tmsched_thread *winner)
{
	struct tmsched_client *client = winner->client;
	LIST_HEAD(sleepers);
	LIST_HEAD(demotees);

	raw_spin_lock(&client->lock);
	list_splice_init(&winner->sleepers, &sleepers);
	list_splice_init(&winner->demotees, &demotees);
	/* Followers may take themselves off these lists whenever the lock is open. */
	for (;;) {
		struct tmsched_thread *demotee = NULL;

		if (!list_empty(&sleepers))
			wake_locked(list_first_entry(&sleepers, typeof(*winner), sleep_link));
		else if (!list_empty(&demotees))
			demotee = take_first(&demotees);
		else
			break;
		raw_spin_unlock(&client->lock);
		if (demotee) {
			tmsched_restore_if_released(demotee);
			tmsched_thread_put(demotee);
		}
		cond_resched();
		raw_spin_lock(&client->lock);
	}
	raw_spin_unlock(&client->lock);
}
