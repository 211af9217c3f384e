/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A client is one open file of /dev/tmsched: the process that opened it, and the pages of slots
 * that the process maps. A slot is the two cache lines that one thread shares with the module.
 * device.c makes a client for each open, and the file and each attached thread hold a reference.
 *
 * At most one client of a process is "bound", which means that it has slots. Only the opener may
 * map them or attach. Pages are only ever added, under attach_mutex, and are published with a
 * release, so the fault handler takes no lock. Lock order: attach_mutex, then `lock`.
 */
#ifndef TMSCHED_CLIENT_H
#define TMSCHED_CLIENT_H

#include <linux/kref.h>
#include <linux/mm_types.h>
#include <linux/mutex.h>
#include <linux/spinlock.h>
#include <tmsched/uapi.h>

#define TMSCHED_SLOTS_PER_PAGE (PAGE_SIZE / sizeof(struct tmsched_slot))
#define TMSCHED_MAX_PAGES (TMSCHED_MAX_SLOTS / TMSCHED_SLOTS_PER_PAGE)

struct tmsched_thread;

/* One page of slots. It stays until the client is freed, so a slot's address is always good. */
struct tmsched_chunk {
	struct page *page;
	struct tmsched_thread *threads[TMSCHED_SLOTS_PER_PAGE];
};

struct tmsched_slot_table {
	DECLARE_BITMAP(used, TMSCHED_MAX_SLOTS);
	struct tmsched_chunk *chunks[TMSCHED_MAX_PAGES];
};

struct tmsched_client {
	struct kref users;		/* the file and each thread */
	struct pid *process;
	struct mm_struct *mm;		/* held by mmgrab(); differs from current's after exec */

	/* NULL until bound, so that a file that is only for queries costs next to nothing. */
	struct tmsched_slot_table *table;
	struct list_head bound_link;

	struct mutex attach_mutex;	/* one attach at a time; guards hooked and new chunks */
	bool hooked;
	atomic_t unfreed;		/* retired threads that wait for RCU */

	/*
	 * Guards which thread has which slot, and who follows whom. It is raw because tracepoints
	 * take it, is never taken in an interrupt, and is held for one thread's worth of work at a
	 * time. Sleepers are woken under it, so the scheduler's locks nest inside it.
	 */
	raw_spinlock_t lock;
};

struct tmsched_client *tmsched_client_create(void);
void tmsched_client_put(struct tmsched_client *client);
/* Whether the calling task belongs to the process that opened the file, with no exec since. */
bool tmsched_client_is_caller(const struct tmsched_client *client);

/* Makes this the one client of its process that has slots; -EBUSY if there is another. */
int tmsched_client_bind(struct tmsched_client *client);
void tmsched_client_unbind(struct tmsched_client *client);

int tmsched_client_map(struct tmsched_client *client, struct vm_area_struct *vma);

/* A reference to the file whose slots the caller has mapped at `address`, or an error. */
struct file *tmsched_client_file_at(u64 address);

/* Under attach_mutex: the index of a free slot that has its page, or an error. */
int tmsched_client_find_slot(struct tmsched_client *client);
struct tmsched_slot *tmsched_client_slot(struct tmsched_client *client, unsigned int index);

/* Under client->lock: get and set a slot's thread, NULL if free. The getter takes any index. */
struct tmsched_thread *tmsched_client_thread(struct tmsched_client *client, unsigned int index);
void tmsched_client_seat(struct tmsched_client *client, unsigned int index,
			 struct tmsched_thread *thread);

#endif
