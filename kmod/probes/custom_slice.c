// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched.h>

void probe(struct task_struct *task);

void probe(struct task_struct *task)
{
	task->se.custom_slice = 0;
}
