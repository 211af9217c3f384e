// SPDX-License-Identifier: GPL-2.0-only
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>
#include <linux/user_namespace.h>
#include <linux/xarray.h>

#include "compat.h"
#include "list.h"
#include "thread.h"

/* The rule of ptrace_may_access(), which is not exported. */
static bool is_callers(const struct tmsched_thread *thread, const struct cred *owner)
{
	kuid_t user = current_euid();
	kgid_t group = current_egid();

	return uid_eq(user, owner->uid) && uid_eq(user, owner->euid) && uid_eq(user, owner->suid) &&
	       gid_eq(group, owner->gid) && gid_eq(group, owner->egid) &&
	       gid_eq(group, owner->sgid) && tmsched_is_dumpable(thread->task, thread->client->mm);
}

static void copy_slot(const struct tmsched_thread *thread, struct tmsched_slot *copy)
{
	const struct tmsched_truth *truth = &thread->truth;

	memcpy(copy, thread->slot, offsetof(struct tmsched_slot, granted));
	copy->granted = READ_ONCE(truth->granted);
	copy->state = READ_ONCE(truth->state);
	copy->on_cpu = copy->state == TMSCHED_STATE_RUNNING;
	copy->cpu = READ_ONCE(truth->cpu);
	copy->switches = READ_ONCE(truth->switches);
	copy->preemptions = READ_ONCE(truth->preemptions);
	copy->grants = READ_ONCE(truth->grants);
	copy->expiries = READ_ONCE(truth->expiries);
	copy->demotions = READ_ONCE(truth->demotions);
	copy->demoted = READ_ONCE(truth->demoted);
	copy->frequency_khz = READ_ONCE(truth->frequency_khz);
	copy->sequence = READ_ONCE(truth->sequence);
}

/* Under RCU. False if the caller may not see this thread. */
static bool describe(struct tmsched_thread *thread, bool sees_all, struct tmsched_thread_info *info)
{
	const struct cred *owner;

	if (READ_ONCE(thread->retired))
		return false;
	owner = __task_cred(thread->task);
	if (!sees_all && !same_thread_group(thread->task, current) && !is_callers(thread, owner))
		return false;

	memset(info, 0, sizeof(*info));
	info->pid = task_tgid_vnr(thread->task);
	info->tid = task_pid_vnr(thread->task);
	info->uid = from_kuid_munged(current_user_ns(), owner->uid);
	info->index = thread->index;
	copy_slot(thread, &info->slot);
	return info->pid && info->tid;
}

static int put_entry(const struct tmsched_list *list, const struct tmsched_thread_info *info)
{
	u8 __user *entry = u64_to_user_ptr(list->entries + (u64)list->count * list->entry_size);

	if (copy_to_user(entry, info, sizeof(*info)) ||
	    clear_user(entry + sizeof(*info), list->entry_size - sizeof(*info)))
		return -EFAULT;
	return 0;
}

int tmsched_list_threads(struct tmsched_list *list)
{
	bool sees_all = ns_capable_noaudit(&init_user_ns, CAP_SYS_PTRACE);
	struct tmsched_thread_info info;
	unsigned long id = list->cursor;

	if (list->reserved || list->entry_size < sizeof(info) || list->entry_size > PAGE_SIZE ||
	    list->cursor > U32_MAX)
		return -EINVAL;

	for (list->count = 0; list->count < list->capacity; id++) {
		struct tmsched_thread *thread;
		bool visible;

		rcu_read_lock();
		thread = xa_find(&tmsched_all_threads, &id, INT_MAX, XA_PRESENT);
		visible = thread && describe(thread, sees_all, &info);
		rcu_read_unlock();
		if (!thread)
			break;
		if (visible) {
			if (put_entry(list, &info))
				return -EFAULT;
			list->count++;
			list->cursor = id + 1;
		}
		cond_resched();
	}
	return 0;
}
