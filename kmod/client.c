// SPDX-License-Identifier: GPL-2.0-only
#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/nospec.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "caps.h"
#include "client.h"
#include "compat.h"

static_assert(sizeof(struct tmsched_slot) == 128);

/* Taken under mmap_lock. */
static DEFINE_MUTEX(bound_mutex);
static LIST_HEAD(bound_clients);

struct tmsched_client *tmsched_client_create(void)
{
	struct tmsched_client *client;

	if (!current->mm)
		return ERR_PTR(-EPERM);
	client = kzalloc(sizeof(*client), GFP_KERNEL_ACCOUNT);
	if (!client)
		return ERR_PTR(-ENOMEM);

	kref_init(&client->users);
	client->process = get_pid(task_tgid(current));
	client->mm = current->mm;
	mmgrab(client->mm);
	INIT_LIST_HEAD(&client->bound_link);
	mutex_init(&client->attach_mutex);
	raw_spin_lock_init(&client->lock);
	return client;
}

static void free_client(struct kref *users)
{
	struct tmsched_client *client = container_of(users, struct tmsched_client, users);
	struct tmsched_slot_table *table = client->table;
	unsigned int i;

	for (i = 0; table && i < TMSCHED_MAX_PAGES && table->chunks[i]; i++) {
		put_page(table->chunks[i]->page);
		kfree(table->chunks[i]);
	}
	kvfree(table);
	mmdrop(client->mm);
	put_pid(client->process);
	kfree(client);
}

void tmsched_client_put(struct tmsched_client *client)
{
	kref_put(&client->users, free_client);
}

bool tmsched_client_is_caller(const struct tmsched_client *client)
{
	return client->process == task_tgid(current) && client->mm == current->mm;
}

/* Takes the table if it binds the client. */
static int bind_locked(struct tmsched_client *client, struct tmsched_slot_table **table)
{
	struct tmsched_client *other;

	list_for_each_entry(other, &bound_clients, bound_link)
		if (tmsched_client_is_caller(other))
			return other == client ? 0 : -EBUSY;

	list_add(&client->bound_link, &bound_clients);
	/* Pairs with the acquire in tmsched_client_bind(). */
	smp_store_release(&client->table, *table);
	*table = NULL;
	return 0;
}

int tmsched_client_bind(struct tmsched_client *client)
{
	struct tmsched_slot_table *table;
	int error;

	if (!tmsched_client_is_caller(client))
		return -EPERM;
	/* Pairs with the release in bind_locked(). */
	if (smp_load_acquire(&client->table))
		return 0;

	/* Outside the mutex, or a client at its memory limit would hold up all others. */
	table = kvzalloc(sizeof(*table), GFP_KERNEL_ACCOUNT);
	if (!table)
		return -ENOMEM;
	mutex_lock(&bound_mutex);
	error = bind_locked(client, &table);
	mutex_unlock(&bound_mutex);
	kvfree(table);
	return error;
}

void tmsched_client_unbind(struct tmsched_client *client)
{
	if (!client->table)
		return;
	mutex_lock(&bound_mutex);
	list_del_init(&client->bound_link);
	mutex_unlock(&bound_mutex);
}

static struct tmsched_chunk *chunk_at(struct tmsched_client *client, unsigned long number)
{
	if (number >= TMSCHED_MAX_PAGES)
		return NULL;
	number = array_index_nospec(number, TMSCHED_MAX_PAGES);
	/* Pairs with the release in tmsched_client_find_slot(). */
	return smp_load_acquire(&client->table->chunks[number]);
}

static vm_fault_t fault_in_slots(struct vm_fault *fault)
{
	struct tmsched_chunk *chunk = chunk_at(fault->vma->vm_private_data, fault->pgoff);

	if (!chunk)
		return VM_FAULT_SIGBUS;
	get_page(chunk->page);
	fault->page = chunk->page;
	return 0;
}

static const struct vm_operations_struct slot_operations = {
	.fault = fault_in_slots,
};

/* The mapping holds the file, and so the client. Faults check bounds, so mremap() is harmless. */
int tmsched_client_map(struct tmsched_client *client, struct vm_area_struct *vma)
{
	int error;

	if ((vma->vm_flags & (VM_SHARED | VM_EXEC)) != VM_SHARED || vma->vm_pgoff ||
	    vma_pages(vma) > TMSCHED_MAX_PAGES)
		return -EINVAL;
	error = tmsched_client_bind(client);
	if (error)
		return error;

	vm_flags_set(vma, VM_DONTCOPY | VM_DONTDUMP);
	vm_flags_clear(vma, VM_MAYEXEC);
	vma->vm_ops = &slot_operations;
	vma->vm_private_data = client;
	return 0;
}

struct file *tmsched_client_file_at(u64 address)
{
	struct mm_struct *mm = current->mm;
	struct vm_area_struct *vma;
	struct file *file;

	if (!mm || address != (unsigned long)address)
		return ERR_PTR(-EINVAL);
	if (mmap_read_lock_killable(mm))
		return ERR_PTR(-EINTR);
	vma = vma_lookup(mm, address);
	if (!vma || vma->vm_ops != &slot_operations)
		file = ERR_PTR(-EINVAL);
	else if (!tmsched_client_is_caller(vma->vm_private_data))
		file = ERR_PTR(-EPERM);	/* inherited through MADV_DOFORK */
	else
		file = get_file(vma->vm_file);
	mmap_read_unlock(mm);
	return file;
}

/* The lowest free slot is taken, so chunks fill the table without gaps. */
int tmsched_client_find_slot(struct tmsched_client *client)
{
	unsigned int limit = READ_ONCE(tmsched_max_threads);
	unsigned int index = find_first_zero_bit(client->table->used, limit);
	struct tmsched_chunk *chunk;

	lockdep_assert_held(&client->attach_mutex);
	if (index >= limit)
		return -ENOSPC;
	if (chunk_at(client, index / TMSCHED_SLOTS_PER_PAGE))
		return index;

	chunk = kzalloc(sizeof(*chunk), GFP_KERNEL_ACCOUNT);
	if (!chunk)
		return -ENOMEM;
	chunk->page = alloc_page(GFP_KERNEL_ACCOUNT | __GFP_ZERO);
	if (!chunk->page) {
		kfree(chunk);
		return -ENOMEM;
	}
	/* Pairs with the acquire in chunk_at(): a fault maps only a zeroed page. */
	smp_store_release(&client->table->chunks[index / TMSCHED_SLOTS_PER_PAGE], chunk);
	return index;
}

struct tmsched_slot *tmsched_client_slot(struct tmsched_client *client, unsigned int index)
{
	struct tmsched_chunk *chunk = chunk_at(client, index / TMSCHED_SLOTS_PER_PAGE);
	struct tmsched_slot *slots = page_address(chunk->page);

	return &slots[index % TMSCHED_SLOTS_PER_PAGE];
}

struct tmsched_thread *tmsched_client_thread(struct tmsched_client *client, unsigned int index)
{
	struct tmsched_chunk *chunk = chunk_at(client, index / TMSCHED_SLOTS_PER_PAGE);

	lockdep_assert_held(&client->lock);
	return chunk ? chunk->threads[index % TMSCHED_SLOTS_PER_PAGE] : NULL;
}

void tmsched_client_seat(struct tmsched_client *client, unsigned int index,
			 struct tmsched_thread *thread)
{
	struct tmsched_chunk *chunk = chunk_at(client, index / TMSCHED_SLOTS_PER_PAGE);

	lockdep_assert_held(&client->lock);
	chunk->threads[index % TMSCHED_SLOTS_PER_PAGE] = thread;
	assign_bit(index, client->table->used, thread);
}
