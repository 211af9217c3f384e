// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched.h>

unsigned long probe(struct task_struct *task);

unsigned long probe(struct task_struct *task)
{
	return task->se.h_load.weight;
}
