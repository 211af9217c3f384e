/* SPDX-License-Identifier: GPL-2.0-only */
/* Every difference between kernels. The TMSCHED_HAVE_ macros come from compiling probes/. */
#ifndef TMSCHED_COMPAT_H
#define TMSCHED_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/mm.h>
#include <linux/sched.h>

#include "probed.h"

#ifndef TMSCHED_HAVE_VM_FLAGS_SET
static inline void vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}

static inline void vm_flags_clear(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags &= ~flags;
}
#endif

#ifndef TMSCHED_HAVE_HRTIMER_SETUP
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*function)(struct hrtimer *),
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = function;
}
#endif

/* Before cpuset_lock(), every change of policy took a sleeping cpuset lock. */
#ifdef TMSCHED_HAVE_CPUSET_LOCK
#define TMSCHED_ATOMIC_SETATTR true
#else
#define TMSCHED_ATOMIC_SETATTR false
#endif

#ifdef TMSCHED_HAVE_EXIT_GROUP_DEAD
#define TMSCHED_EXIT_PARAMETERS struct task_struct *task, bool group_dead
#else
#define TMSCHED_EXIT_PARAMETERS struct task_struct *task
#endif

#ifdef TMSCHED_HAVE_WIDE_CLONE_FLAGS
#define TMSCHED_NEWTASK_PARAMETERS struct task_struct *child, u64 flags
#else
#define TMSCHED_NEWTASK_PARAMETERS struct task_struct *child, unsigned long flags
#endif

/* The slice that a fair task asked for with sched_setattr(2), or 0. */
static inline u64 tmsched_custom_slice(const struct task_struct *task)
{
#ifdef TMSCHED_HAVE_CUSTOM_SLICE
	return task->se.custom_slice ? task->se.slice : 0;
#else
	return 0;
#endif
}

static inline bool tmsched_has_clamps(const struct task_struct *task)
{
#ifdef CONFIG_UCLAMP_TASK
	return task->uclamp_req[UCLAMP_MIN].user_defined ||
	       task->uclamp_req[UCLAMP_MAX].user_defined;
#else
	return false;
#endif
}

/* Lazy preemption has a flag of its own; clear_tsk_need_resched() clears both. */
static inline bool tmsched_resched_due(void)
{
#ifdef CONFIG_ARCH_HAS_PREEMPT_LAZY
	if (test_thread_flag(TIF_NEED_RESCHED_LAZY))
		return true;
#endif
	return test_thread_flag(TIF_NEED_RESCHED);
}

#endif
