// SPDX-License-Identifier: GPL-2.0-only
#include "attach.h"
#include "hooks.h"
#include "lifetime.h"

/*
 * With more retired threads than this waiting for RCU, each attach of the client waits for a grace
 * period. That bounds the memory that it can pin. Our choice.
 */
#define MAX_UNFREED 4096

static struct tmsched_thread *attach_locked(struct tmsched_client *client)
{
	int index;

	index = tmsched_client_find_slot(client);
	if (index < 0)
		return ERR_PTR(index);
	if (!client->hooked) {
		int error = tmsched_hooks_get();

		if (error)
			return ERR_PTR(error);
		client->hooked = true;
	}
	return tmsched_thread_start(client, index) ?: ERR_PTR(-ENOMEM);
}

struct tmsched_thread *tmsched_thread_attach(struct tmsched_client *client)
{
	struct tmsched_thread *thread;
	bool attached;
	int error;

	error = tmsched_client_bind(client);
	if (error)
		return ERR_PTR(error);

	rcu_read_lock();
	attached = tmsched_thread_of(current);
	rcu_read_unlock();
	if (attached)
		return ERR_PTR(-EEXIST);
	if (atomic_read(&client->unfreed) > MAX_UNFREED)
		synchronize_rcu();

	mutex_lock(&client->attach_mutex);
	thread = attach_locked(client);
	mutex_unlock(&client->attach_mutex);
	return thread;
}
