// SPDX-License-Identifier: GPL-2.0-only
#include "demotion/demote.h"
#include "frequency/vote.h"
#include "lifetime.h"
#include "wait.h"

static void free_thread(struct work_struct *work)
{
	struct tmsched_thread *thread =
		container_of(to_rcu_work(work), struct tmsched_thread, free_work);

	tmsched_frequency_free(thread);
	tmsched_thread_put(thread);
}

/* The part of retiring that sleeps or takes time in proportion to the number of threads. */
static void finish_retiring(struct work_struct *work)
{
	struct tmsched_thread *thread = container_of(work, struct tmsched_thread, retire_work);

	tmsched_demotion_finish(thread);
	tmsched_release_followers(thread);
	xa_erase(&tmsched_all_threads, thread->id);
	queue_rcu_work(tmsched_workqueue, &thread->free_work);
}

void tmsched_thread_retire(struct tmsched_thread *thread)
{
	struct tmsched_client *client = thread->client;

	raw_spin_lock(&client->lock);
	if (!thread->retired) {
		tmsched_thread_hide(thread);
		list_del_init(&thread->demote_link);
		tmsched_publish(thread, demoted, 0);
		tmsched_frequency_retire(thread);
		tmsched_publish_state(thread, TMSCHED_STATE_FREE);
		tmsched_client_seat(client, thread->index, NULL);
		atomic_inc(&client->unfreed);
		queue_work(tmsched_workqueue, &thread->retire_work);
	}
	raw_spin_unlock(&client->lock);
}

struct tmsched_thread *tmsched_thread_start(struct tmsched_client *client, unsigned int index)
{
	struct tmsched_thread *thread = tmsched_thread_create(client, index);

	if (!thread)
		return NULL;
	tmsched_demotion_init(thread);
	INIT_WORK(&thread->retire_work, finish_retiring);
	INIT_RCU_WORK(&thread->free_work, free_thread);
	tmsched_thread_seat(thread);
	return thread;
}
