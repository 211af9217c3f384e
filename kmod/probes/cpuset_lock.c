// SPDX-License-Identifier: GPL-2.0-only
#include <linux/cpuset.h>

void probe(void);

void probe(void)
{
	cpuset_lock();
}
