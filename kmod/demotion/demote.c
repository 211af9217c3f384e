// SPDX-License-Identifier: GPL-2.0-only
/*
 * The policy is lowered and the nice value left alone, so a renice in the meantime, to any value,
 * stays. A demotion also sets reset-on-fork, which only a privileged caller can clear and chrt(1)
 * does: a thread that is no longer SCHED_IDLE with that flag has been given a policy by somebody
 * else, and keeps it.
 *
 * No exported call compares and sets, so a change that lands between our look at a task and
 * set_policy() is lost; docs/security.md says what to use instead.
 *
 * A demotion is wanted while the thread is on a winner's list of demotees, which the client's lock
 * guards. Changing a policy may sleep, so that is done outside it: whoever takes a thread off a list
 * then restores it under the thread's own mutex. A thread lowers itself outside that mutex too,
 * because from then on it may not run for long, and its winner must not wait for it.
 */
#include <uapi/linux/sched/types.h>

#include "caps.h"
#include "compat.h"
#include "demotion/deadline.h"
#include "demotion/demote.h"
#include "demotion/weight.h"
#include "trace.h"
#include "winner.h"

/* May sleep. */
static int set_policy(struct task_struct *task, unsigned int policy, bool reset_on_fork, int nice)
{
	const struct sched_attr attributes = {
		.size = sizeof(attributes),
		.sched_policy = policy,
		.sched_flags = reset_on_fork ? SCHED_FLAG_RESET_ON_FORK : 0,
		.sched_nice = nice,
	};

	/* No might_sleep(): a switch here would widen the window in which a renice is lost. */
	return sched_setattr_nocheck(task, &attributes);
}

static bool bears_our_mark(const struct task_struct *task)
{
	return READ_ONCE(task->policy) == SCHED_IDLE && task->sched_reset_on_fork;
}

/* Reset-on-fork would cost a child its clamps, and deadline.c relies on a short slice. */
static bool can_be_demoted(unsigned int policy)
{
	return (policy == SCHED_NORMAL || policy == SCHED_BATCH) && !tmsched_has_clamps(current) &&
	       !tmsched_has_custom_slice(current);
}

/* Under the mutex. Returns 1 if the caller has yet to lower itself, 0 if it is low, or an error. */
static int follow_winner(struct tmsched_thread *self, const struct tmsched_wait *wait)
{
	struct tmsched_demotion *demotion = &self->demotion;
	bool is_low = demotion->owed && bears_our_mark(current);
	unsigned int policy = READ_ONCE(current->policy);
	struct tmsched_thread *winner;
	int error;

	raw_spin_lock(&self->client->lock);
	winner = tmsched_mark_winner(self, wait);
	error = PTR_ERR_OR_ZERO(winner);
	if (!error && !is_low && !can_be_demoted(policy))
		error = -EOPNOTSUPP;
	if (!error)
		list_move_tail(&self->demote_link, &winner->demotees);
	raw_spin_unlock(&self->client->lock);
	if (error || is_low)
		return error;

	demotion->policy = policy;
	demotion->reset_on_fork = current->sched_reset_on_fork;
	demotion->lowering = true;
	WRITE_ONCE(demotion->owed, true);
	tmsched_publish(self, demoted, 1);
	tmsched_publish(self, demotions, self->truth.demotions + 1);
	trace_tmsched_demotion(current, true);
	return 1;
}

int tmsched_demote(struct tmsched_thread *self, const struct tmsched_wait *wait)
{
	u64 longest = (u64)READ_ONCE(tmsched_max_lease_us) * NSEC_PER_USEC;
	unsigned long lease = nsecs_to_jiffies(min(wait->timeout_ns, longest)) + 1;
	struct tmsched_demotion *demotion = &self->demotion;
	int result;

	if (!longest)
		return -EOPNOTSUPP;

	mutex_lock(&demotion->mutex);
	result = follow_winner(self, wait);
	if (result >= 0)
		mod_delayed_work(tmsched_workqueue, &demotion->lease_work, lease);
	mutex_unlock(&demotion->mutex);

	if (result > 0) {
		result = set_policy(current, SCHED_IDLE, true, 0);
		/* Pairs with the acquire in restore_policy(), which then sees the new policy. */
		smp_store_release(&demotion->lowering, false);
		if (result)
			tmsched_restore(self);
	}
	if (result)
		return result;

	preempt_disable();
	tmsched_weight_limit_turn(self);
	preempt_enable();
	/* If this picks the caller again, its short turn ends soon. */
	schedule();
	return 0;
}

/* Under the mutex. */
static void restore_policy(struct tmsched_thread *thread)
{
	struct tmsched_demotion *demotion = &thread->demotion;
	struct task_struct *task = thread->task;
	/* Pairs with the release in tmsched_demote(). */
	bool lowering = smp_load_acquire(&demotion->lowering);

	if (bears_our_mark(task)) {
		set_policy(task, demotion->policy, demotion->reset_on_fork, task_nice(task));
		tmsched_deadline_watch(task);
	} else if (lowering) {
		/* The change has yet to land, and only then can it be undone. */
		mod_delayed_work(tmsched_workqueue, &demotion->lease_work, 1);
		return;
	}
	/* Pairs with the acquire in tmsched_restore_child(), which then sees the old policy. */
	smp_store_release(&demotion->owed, false);
	trace_tmsched_demotion(task, false);

	raw_spin_lock(&thread->client->lock);
	if (!thread->retired)	/* or the slot may be another thread's */
		tmsched_publish(thread, demoted, 0);
	raw_spin_unlock(&thread->client->lock);
}

/* Under the mutex. A thread is put on a list only under that, and whoever takes it off comes here. */
static void restore_if_released(struct tmsched_thread *thread)
{
	if (thread->demotion.owed && list_empty_careful(&thread->demote_link))
		restore_policy(thread);
}

void tmsched_restore_if_released(struct tmsched_thread *thread)
{
	mutex_lock(&thread->demotion.mutex);
	restore_if_released(thread);
	mutex_unlock(&thread->demotion.mutex);
}

static void leave_winner(struct tmsched_thread *thread)
{
	raw_spin_lock(&thread->client->lock);
	list_del_init(&thread->demote_link);
	raw_spin_unlock(&thread->client->lock);
}

void tmsched_restore(struct tmsched_thread *thread)
{
	leave_winner(thread);
	tmsched_restore_if_released(thread);
}

/* A demoted thread may be preempted with the mutex, and other clients share the work queue. */
static void end_lease(struct work_struct *work)
{
	struct tmsched_thread *thread =
		container_of(to_delayed_work(work), struct tmsched_thread, demotion.lease_work);

	if (!mutex_trylock(&thread->demotion.mutex)) {
		queue_delayed_work(tmsched_workqueue, to_delayed_work(work), 1);
		return;
	}
	leave_winner(thread);
	restore_if_released(thread);
	mutex_unlock(&thread->demotion.mutex);
}

void tmsched_demotion_init(struct tmsched_thread *thread)
{
	mutex_init(&thread->demotion.mutex);
	INIT_DELAYED_WORK(&thread->demotion.lease_work, end_lease);
}

/* The thread makes no more requests, so it is not lowering itself and the lease is not renewed. */
void tmsched_demotion_finish(struct tmsched_thread *thread)
{
	tmsched_restore(thread);
	cancel_delayed_work_sync(&thread->demotion.lease_work);
}

/*
 * This cannot sleep, and need not: the child is on no runqueue yet, and stays in the fair class. So
 * its policy is assigned as sched_fork() does for reset-on-fork, under the lock that every change of
 * policy takes. set_user_nice() then derives the weight from it, but only if the value changes.
 */
static void set_policy_of_unborn(struct task_struct *child, unsigned int policy, int nice)
{
	unsigned long flags;
	bool inherited;

	raw_spin_lock_irqsave(&child->pi_lock, flags);
	inherited = child->policy == SCHED_IDLE;
	if (inherited)
		child->policy = policy;
	raw_spin_unlock_irqrestore(&child->pi_lock, flags);
	if (inherited) {
		set_user_nice(child, nice == MAX_NICE ? nice - 1 : MAX_NICE);
		set_user_nice(child, nice);
	}
}

/* The parent may have been restored since the child copied its policy, or be so at this moment. */
void tmsched_restore_child(struct tmsched_thread *parent, struct task_struct *child)
{
	const struct tmsched_demotion *demotion = &parent->demotion;
	unsigned long flags;
	unsigned int policy;
	bool owed, reset;

	if (child->policy != SCHED_IDLE || !parent->truth.demotions)
		return;

	/* Pairs with the release in restore_policy(). Only the parent itself saves a policy. */
	owed = smp_load_acquire(&demotion->owed);
	raw_spin_lock_irqsave(&current->pi_lock, flags);
	owed = owed && bears_our_mark(current);
	policy = owed ? demotion->policy : current->policy;
	reset = owed ? demotion->reset_on_fork : current->sched_reset_on_fork;
	raw_spin_unlock_irqrestore(&current->pi_lock, flags);

	if (policy == SCHED_NORMAL || policy == SCHED_BATCH)
		set_policy_of_unborn(child, policy, task_nice(reset ? child : current));
}
