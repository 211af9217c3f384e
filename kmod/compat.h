/* SPDX-License-Identifier: GPL-2.0-only */
/* Every difference between kernels. The TMSCHED_HAVE_ macros come from compiling probes/. */
#ifndef TMSCHED_COMPAT_H
#define TMSCHED_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/math64.h>
#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/sched/coredump.h>

#include "probed.h"

#ifdef TMSCHED_HAVE_EXEC_STATE
#include <linux/sched/exec_state.h>
#endif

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

/* Under RCU: whether the owner of a task that uses `mm` may look into it. */
static inline bool tmsched_is_dumpable(const struct task_struct *task, struct mm_struct *mm)
{
#ifdef TMSCHED_HAVE_EXEC_STATE
	const struct task_exec_state *state = rcu_dereference(task->exec_state);

	return state && READ_ONCE(state->dumpable) == TASK_DUMPABLE_OWNER;
#else
	return get_dumpable(mm) == SUID_DUMP_USER;
#endif
}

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

/* The request behind a cpufreq policy's scaling_max_freq. */
#ifdef TMSCHED_HAVE_EMBEDDED_FREQ_REQUEST
#define tmsched_max_freq_request(policy) (&(policy)->max_freq_req)
#else
#define tmsched_max_freq_request(policy) ((policy)->max_freq_req)
#endif

/* Whether a fair task has asked for a slice with sched_setattr(2). */
static inline bool tmsched_has_custom_slice(const struct task_struct *task)
{
#ifdef TMSCHED_HAVE_CUSTOM_SLICE
	return task->se.custom_slice;
#else
	return false;
#endif
}

/* The weight by which a fair task's run time is scaled. Since 7.3 its cgroups' weights count. */
static inline unsigned long tmsched_weight_of(const struct sched_entity *se)
{
#ifdef TMSCHED_HAVE_HIERARCHICAL_WEIGHT
	return READ_ONCE(se->h_load.weight);
#else
	return READ_ONCE(se->load.weight);
#endif
}

#ifdef TMSCHED_HAVE_VIRTUAL_DEADLINE
#define TMSCHED_EEVDF true
#else
#define TMSCHED_EEVDF false
#endif

/* Under EEVDF, how many whole slices a fair task may run before a tick preempts it. Else 0. */
static inline u64 tmsched_slices_to_deadline(const struct task_struct *task)
{
#ifdef TMSCHED_HAVE_VIRTUAL_DEADLINE
	const struct sched_entity *se = &task->se;
	s64 distance = READ_ONCE(se->deadline) - READ_ONCE(se->vruntime);
	u64 slice = READ_ONCE(se->slice);
	/* The weight of nice 0. */
	unsigned int shift = SCHED_FIXEDPOINT_SHIFT * (IS_ENABLED(CONFIG_64BIT) ? 2 : 1);

	if (distance > 0 && slice)
		return div64_u64(mul_u64_u32_shr(distance, tmsched_weight_of(se), shift), slice);
#endif
	return 0;
}

/* SCHED_FLAG_SUGOV is private. It marks cpufreq's deadline threads, which are never throttled. */
static inline bool tmsched_is_governor_thread(const struct task_struct *task)
{
	return task->policy == SCHED_DEADLINE && task->dl.flags & 0x10000000;
}

/* Whether core scheduling keeps other tasks off the siblings of its CPU. */
static inline bool tmsched_has_cookie(const struct task_struct *task)
{
#ifdef CONFIG_SCHED_CORE
	return READ_ONCE(task->core_cookie);
#else
	return false;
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

static inline void tmsched_request_resched(void)
{
	set_tsk_need_resched(current);
	set_preempt_need_resched();
}

#endif
