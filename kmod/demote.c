// SPDX-License-Identifier: GPL-2.0-only
/*
 * The policy is lowered and the nice value left alone, so a renice in the meantime, to any value,
 * stays. A demotion also sets reset-on-fork, which only a privileged caller can clear and chrt(1)
 * does: a thread that is no longer SCHED_IDLE with that flag has been given a policy by somebody
 * else, and keeps it.
 *
 * No exported call compares and sets, so a change that lands between our look at a task and
 * set_policy() is lost; docs/security.md says what to use instead.
 */
#include <uapi/linux/sched/types.h>

#include "caps.h"
#include "compat.h"
#include "demote.h"
#include "trace.h"
#include "weight.h"
#include "winner.h"

/* Does not sleep for these policies; cannot fail either, since nothing is checked or reserved. */
static int set_policy(struct task_struct *task, unsigned int policy, bool reset_on_fork, int nice)
{
	const struct sched_attr attributes = {
		.size = sizeof(attributes),
		.sched_policy = policy,
		.sched_flags = reset_on_fork ? SCHED_FLAG_RESET_ON_FORK : 0,
		.sched_nice = nice,
	};

	return sched_setattr_nocheck(task, &attributes);
}

static bool bears_our_mark(const struct task_struct *task)
{
	return READ_ONCE(task->policy) == SCHED_IDLE && task->sched_reset_on_fork;
}

static int lower_locked(struct tmsched_thread *self)
{
	unsigned int policy = READ_ONCE(current->policy);
	int error;

	if (self->truth.demoted && bears_our_mark(current))
		return 0;
	/* Reset-on-fork would cost a child its clamps, and weight.c relies on a short slice. */
	if ((policy != SCHED_NORMAL && policy != SCHED_BATCH) || tmsched_has_clamps(current) ||
	    tmsched_has_custom_slice(current))
		return -EOPNOTSUPP;

	self->saved_policy = policy;
	self->saved_reset_on_fork = current->sched_reset_on_fork;
	error = set_policy(current, SCHED_IDLE, true, 0);
	if (error)
		return error;
	tmsched_publish(self, demoted, 1);
	tmsched_publish(self, demotions, self->truth.demotions + 1);
	trace_tmsched_demotion(current, true);
	return 0;
}

int tmsched_demote(struct tmsched_thread *self, const struct tmsched_wait *wait)
{
	u64 longest = (u64)READ_ONCE(tmsched_max_lease_us) * NSEC_PER_USEC;
	unsigned long lease = nsecs_to_jiffies(min(wait->timeout_ns, longest)) + 1;
	struct tmsched_client *client = self->client;
	struct tmsched_thread *winner;
	int error;

	if (!longest || !TMSCHED_ATOMIC_SETATTR)
		return -EOPNOTSUPP;

	raw_spin_lock(&client->lock);
	winner = tmsched_mark_winner(self, wait);
	error = IS_ERR(winner) ? PTR_ERR(winner) : lower_locked(self);
	if (!error) {
		list_move_tail(&self->demote_link, &winner->demotees);
		mod_delayed_work(tmsched_workqueue, &self->lease_work, lease);
		tmsched_weight_limit_turn(self);
	}
	raw_spin_unlock(&client->lock);

	/* If this picks the caller again, its short turn ends soon. */
	if (!error)
		schedule();
	return error;
}

void tmsched_restore_locked(struct tmsched_thread *thread)
{
	struct task_struct *task = thread->task;

	lockdep_assert_held(&thread->client->lock);
	if (!thread->truth.demoted)
		return;
	list_del_init(&thread->demote_link);
	tmsched_weight_restored();
	if (bears_our_mark(task))
		set_policy(task, thread->saved_policy, thread->saved_reset_on_fork, task_nice(task));
	tmsched_publish(thread, demoted, 0);
	trace_tmsched_demotion(task, false);
}

void tmsched_restore(struct tmsched_thread *thread)
{
	raw_spin_lock(&thread->client->lock);
	tmsched_restore_locked(thread);
	raw_spin_unlock(&thread->client->lock);
}

void tmsched_lease_ended(struct work_struct *work)
{
	tmsched_restore(container_of(to_delayed_work(work), struct tmsched_thread, lease_work));
}

/* The parent may have been restored since the child copied its policy. */
void tmsched_restore_child(struct tmsched_thread *parent, struct task_struct *child)
{
	unsigned int policy;
	bool reset;

	if (child->policy != SCHED_IDLE || !parent->truth.demotions)
		return;

	raw_spin_lock(&parent->client->lock);
	if (parent->truth.demoted && bears_our_mark(current)) {
		policy = parent->saved_policy;
		reset = parent->saved_reset_on_fork;
	} else {
		policy = READ_ONCE(current->policy);
		reset = current->sched_reset_on_fork;
	}
	if (policy == SCHED_NORMAL || policy == SCHED_BATCH)
		set_policy(child, policy, false, task_nice(reset ? child : current));
	raw_spin_unlock(&parent->client->lock);
}
