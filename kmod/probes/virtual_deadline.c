// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched.h>

u64 probe(struct task_struct *task);

u64 probe(struct task_struct *task)
{
	return task->se.deadline + task->se.slice;
}
