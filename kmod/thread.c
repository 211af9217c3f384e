// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "thread.h"

DEFINE_READ_MOSTLY_HASHTABLE(tmsched_thread_table, TMSCHED_TABLE_BITS);
DEFINE_XARRAY_FLAGS(tmsched_all_threads, XA_FLAGS_ALLOC1 | XA_FLAGS_ACCOUNT);
struct workqueue_struct *tmsched_workqueue;

static DEFINE_RAW_SPINLOCK(table_lock);	/* inside a client's lock */
static u32 next_id;			/* under the lock of tmsched_all_threads */

struct tmsched_thread *tmsched_thread_create(struct tmsched_client *client, unsigned int index)
{
	struct tmsched_thread *thread = kzalloc(sizeof(*thread), GFP_KERNEL_ACCOUNT);

	if (!thread)
		return NULL;
	thread->task = current;
	thread->client = client;
	thread->index = index;
	thread->slot = tmsched_client_slot(client, index);
	thread->credited_runtime = current->se.sum_exec_runtime;
	thread->retired = true;
	kref_init(&thread->users);
	INIT_LIST_HEAD(&thread->sleepers);
	INIT_LIST_HEAD(&thread->demotees);
	INIT_LIST_HEAD(&thread->sleep_link);
	INIT_LIST_HEAD(&thread->demote_link);

	if (xa_alloc_cyclic(&tmsched_all_threads, &thread->id, thread, xa_limit_31b, &next_id,
			    GFP_KERNEL_ACCOUNT) < 0) {
		kfree(thread);
		return NULL;
	}
	get_task_struct(current);
	kref_get(&client->users);
	return thread;
}

static void destroy(struct kref *users)
{
	struct tmsched_thread *thread = container_of(users, struct tmsched_thread, users);

	put_task_struct(thread->task);
	atomic_dec(&thread->client->unfreed);
	tmsched_client_put(thread->client);
	kfree(thread);
}

void tmsched_thread_put(struct tmsched_thread *thread)
{
	kref_put(&thread->users, destroy);
}

/* The lock keeps preemption off, so the slot is true from the moment the hooks can find it. */
void tmsched_thread_seat(struct tmsched_thread *thread)
{
	struct tmsched_client *client = thread->client;

	raw_spin_lock(&client->lock);
	memset(thread->slot, 0, sizeof(*thread->slot));
	tmsched_publish(thread, cpu, smp_processor_id());
	tmsched_publish_state(thread, TMSCHED_STATE_RUNNING);
	tmsched_client_seat(client, thread->index, thread);
	WRITE_ONCE(thread->retired, false);
	raw_spin_lock(&table_lock);
	hash_add_rcu(tmsched_thread_table, &thread->table_link, (unsigned long)current);
	raw_spin_unlock(&table_lock);
	raw_spin_unlock(&client->lock);
}

void tmsched_thread_hide(struct tmsched_thread *thread)
{
	WRITE_ONCE(thread->retired, true);
	raw_spin_lock(&table_lock);
	hash_del_rcu(&thread->table_link);
	raw_spin_unlock(&table_lock);
}

struct tmsched_thread *tmsched_thread_self(struct tmsched_client *client)
{
	struct tmsched_thread *thread;

	rcu_read_lock();
	thread = tmsched_thread_of(current);
	if (thread && thread->client != client)
		thread = NULL;
	rcu_read_unlock();
	return thread;
}

void tmsched_threads_visit(struct tmsched_client *client, void (*visit)(struct tmsched_thread *))
{
	struct tmsched_slot_table *table;
	struct tmsched_thread *thread;
	unsigned int index;

	mutex_lock(&client->attach_mutex);
	table = client->hooked ? client->table : NULL;
	mutex_unlock(&client->attach_mutex);
	if (!table)
		return;

	for_each_set_bit(index, table->used, TMSCHED_MAX_SLOTS) {
		raw_spin_lock(&client->lock);
		thread = tmsched_client_thread(client, index);
		if (thread)
			kref_get(&thread->users);
		raw_spin_unlock(&client->lock);
		if (thread) {
			visit(thread);
			tmsched_thread_put(thread);
		}
		cond_resched();
	}
}

int tmsched_threads_init(void)
{
	/* Unbound, so that a lease ends on time even if a real-time task holds one CPU. */
	tmsched_workqueue = alloc_workqueue("tmsched", WQ_UNBOUND | WQ_HIGHPRI, 0);
	return tmsched_workqueue ? 0 : -ENOMEM;
}

void tmsched_threads_exit(void)
{
	flush_workqueue(tmsched_workqueue);	/* retiring starts the grace periods */
	rcu_barrier();				/* which queue the freeing */
	destroy_workqueue(tmsched_workqueue);
	xa_destroy(&tmsched_all_threads);
}
